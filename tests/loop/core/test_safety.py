"""Each fault, provoked in the real pipeline while it flies the twin."""

import math
import random

import pytest

from bench_config import BenchError, InputError
from bench_config.loading import load_config
from drivers import DeviceInfo, MotorFeedback
from service.loop.core import ACTIONS, Command, RefusedError, State, connected
from service.loop.core._commands import Commands
from service.loop.core._states import TRANSITIONS, Trigger
from service.loop.core.inputs._motors import MotorInput
from service.maths import angle_between
from tests.support.bench import Bench

HOLD_90 = {"kind": "hold", "euler_deg": [0, 0, 90]}


def test_the_only_way_to_armed_is_arm_and_the_only_way_out_of_fault_is_reset():
    assert [move for move, end in TRANSITIONS.items() if end is State.ARMED] == [
        (State.DISARMED, Trigger.ARM)
    ]
    assert [trigger for start, trigger in TRANSITIONS if start is State.FAULT] == [Trigger.RESET]


def test_it_boots_with_the_motors_off_and_lists_every_failed_check():
    bench = Bench(ready=False)
    with pytest.raises(RefusedError) as refusal:
        bench.do("arm")
    assert {check.name for check in refusal.value.checks} == {"imu", "actuator", "estimate"}
    assert bench.run(3.0) == {None}
    assert bench.state == "disarmed"


@pytest.mark.parametrize("action", ["stop", "disarm"])
def test_a_stop_or_disarm_that_changes_nothing_is_still_an_event(action):
    pipeline = Bench(ready=False).pipeline
    for _ in range(3):
        pipeline.apply(Command(action))
    assert [event.kind for event in pipeline.take_events()].count(action) == 3


def reading(**fields):
    return lambda bench: bench.spoil(imu=lambda sample: sample._replace(**fields))


def report(**fields):
    return lambda bench: bench.spoil(feedback=lambda feedback: feedback._replace(**fields))


def frozen(bench):
    last = bench.last_imu
    bench.spoil(imu=lambda _: last)


def in_g(bench):
    bench.spoil(imu=lambda sample: sample._replace(accel=tuple(part / 9.81 for part in sample.accel)))


CAUSES = [
    ("imu_stale", lambda bench: bench.spoil(imu=lambda _: None)),
    ("imu_stale", reading(age=0.5)),
    ("imu_frozen", frozen),
    ("imu_implausible", in_g),
    ("imu_implausible", reading(accel=(0.0, 0.0, 0.0))),
    ("compass_frozen", reading(mag=(20.0, 0.0, -40.0))),
    ("non_finite", reading(accel=(math.nan, 0.0, 9.8))),
    ("non_finite", report(speeds=(math.inf, 0.0, 0.0))),
    ("actuator_silent", lambda bench: bench.spoil(feedback=lambda _: None)),
    ("actuator_silent", report(speeds=None)),
    ("encoder_implausible", report(speeds=(0.0, 0.0, 530.0))),
    ("motor_fault", lambda bench: bench.do("motor_fault", "Motor 1 is too hot.")),
    ("imu_lost", lambda bench: bench.do("lost", {"role": "imu", "reason": "Unplugged."})),
    ("actuator_lost", lambda bench: bench.do("lost", {"role": "actuator", "reason": "Unplugged."})),
    ("overrun", lambda bench: bench.skip(25)),
    ("stop", lambda bench: bench.do("stop")),
    ("imu_stale", lambda bench: bench.do("inject", {"fault": "imu_silent", "duration": 0.3})),
    ("imu_frozen", lambda bench: bench.do("inject", {"fault": "imu_frozen", "duration": 0.3})),
]


@pytest.mark.parametrize(("name", "cause"), CAUSES)
def test_a_fault_ends_the_torque_within_150_ms_and_latches_by_name(name, cause):
    bench = Bench().armed(HOLD_90)
    assert None not in bench.run(0.3)
    cause(bench)
    bench.run(0.135)
    assert bench.run(0.1) == {None}
    assert bench.faults == [name]

    bench.spoil()
    bench.do("disarm")
    assert bench.run(0.5) == {None}
    with pytest.raises(RefusedError, match=name):
        bench.do("arm")
    bench.do("reset")
    assert bench.run(0.1) == {None}
    assert bench.state != "armed"


@pytest.mark.parametrize(("name", "torques"), [("tilt", [0.004, 0, 0]), ("rate", [0, 0, 0.04])])
def test_a_body_driven_past_a_limit_faults_near_that_limit(name, torques):
    bench = Bench("limits.max_tilt_deg=20").armed()
    while bench.state == "armed" and bench.plant.time < 30:
        bench.do("excite", torques)
        bench.run(0.02)
    assert bench.faults == [name]
    w, x, y, z = bench.plant.q
    tilt, rate = 2 * math.atan2(math.hypot(x, y), math.hypot(w, z)), math.hypot(*bench.plant.rate)
    seen, limit = {"tilt": (tilt, 20), "rate": (rate, 90)}[name]
    assert math.degrees(seen) == pytest.approx(limit, rel=0.2)


def test_scattered_missed_ticks_are_counted_but_a_steady_loss_is_a_fault():
    bench = Bench().armed()
    for _ in range(20):
        bench.skip(1)
        bench.run(0.1)
    assert (bench.state, bench.pipeline.sample()["missed"]) == ("armed", 20)
    for _ in range(30):
        bench.skip(1)
        bench.run(0.005)
    assert bench.faults == ["overrun"]


def test_a_device_that_returns_is_connected_but_not_armed():
    bench = Bench().armed()
    bench.do("lost", {"role": "actuator", "reason": "Unplugged."})
    bench.do("reset")
    assert bench.state == "starting"
    bench.pipeline.apply(connected("actuator", DeviceInfo(identity="motors")))
    assert bench.run(1.0) == {None}
    assert bench.state == "disarmed"


def test_a_rig_with_nothing_to_see_its_heading_arms_only_when_told_to():
    no_compass = connected("imu", DeviceInfo(identity="MPU-6500", accel_hz=200, gyro_hz=200))
    bench = Bench()
    bench.pipeline.apply(no_compass)
    bench.spoil(imu=lambda sample: sample._replace(mag=None))
    with pytest.raises(RefusedError, match="no compass readings"):
        bench.do("arm")
    bench.do("set_parameters", {"use_compass": False})
    assert None not in bench.armed().run(1.0)


def test_with_no_compass_a_failed_gyro_is_a_fault():
    bench = Bench("control.use_gyro=true", "control.use_compass=false").armed()
    bench.do("inject", {"fault": "gyro_frozen"})
    bench.run(0.15)
    assert bench.faults == ["heading_unseen"]


@pytest.mark.parametrize("outage", [lambda sample: sample._replace(mag=None), lambda _: None])
def test_a_body_that_turned_during_an_outage_cannot_be_armed_until_it_is_found_again(outage):
    bench = Bench()
    bench.spoil(imu=outage)
    push = bench.plant.set_torques
    for torque in (0.03, -0.03):
        bench.plant.set_torques = lambda *_, torque=torque: push((0.0, 0.0, torque))
        bench.run(1.8)
    bench.plant.set_torques = push
    bench.spoil()
    assert math.degrees(angle_between(bench.pipeline.last.estimate.q, bench.plant.q)) > 40
    bench.run(0.05)
    while not all(check.ok for check in bench.pipeline.checks()):
        bench.run(0.005)
    assert math.degrees(angle_between(bench.pipeline.last.estimate.q, bench.plant.q)) < 3


def test_nothing_is_retuned_while_the_wheels_spin_down():
    bench = Bench("twin.start_wheel_rpm=[0, 0, 1000]")
    bench.do("spin_down")
    with pytest.raises(RefusedError, match="spinning down"):
        bench.do("set_parameters", {"use_gyro": True})


def test_a_driver_can_forbid_arming():
    bench = Bench()
    bench.pipeline.apply(connected("actuator", DeviceInfo(identity="motors", blockers=("No watchdog.",))))
    with pytest.raises(RefusedError, match="No watchdog"):
        bench.do("arm")


def test_arming_holds_the_present_attitude_unless_a_reference_was_set_since_the_last_disarm():
    bench = Bench().armed(HOLD_90)
    assert bench.pipeline.reference.euler_deg == (0, 0, 90)
    bench.run(0.2)
    bench.do("disarm")
    bench.run(0.2)
    yaw = bench.pipeline.sample()["yaw_deg"]
    bench.armed().run(1.0)
    assert bench.pipeline.sample()["desired_yaw_deg"] == pytest.approx(yaw)


@pytest.mark.parametrize(
    ("action", "value"),
    [
        ("set_reference", {"kind": "hold", "euler_deg": [45, 0, 0]}),
        ("set_parameters", {"k_c": 0.3, "k_w": -1}),
        ("excite", [1.0, 0, 0]),
        ("inject", {"fault": "gremlins"}),
    ],
)
def test_a_refused_command_changes_nothing(action, value):
    asked, untouched = Bench().armed(HOLD_90), Bench().armed(HOLD_90)
    with pytest.raises(InputError):
        asked.do(action, value)
    assert asked.run(0.2) == untouched.run(0.2)


def test_a_pulse_ends_by_itself():
    bench = Bench().armed()
    bench.do("excite", [0.001, 0, 0])
    assert bench.run(0.2) == {(0.001, 0, 0)}
    bench.run(0.06)
    assert (0.001, 0, 0) not in bench.run(0.2)


@pytest.mark.parametrize("seed", range(5))
def test_under_any_commands_the_motors_are_on_only_between_an_arm_and_the_next_stop(seed):
    bench, dice, allowed = Bench(), random.Random(seed), False
    choices = ["arm", "arm", "disarm", "stop", "reset", "reset", "spin_down", "set_reference"]
    seen = set()
    for action in dice.choices(choices, k=150):
        try:
            bench.pipeline.apply(Command(action, HOLD_90 if action == "set_reference" else None))
        except BenchError:
            continue
        allowed = {"arm": True, "spin_down": True, "disarm": False, "stop": False}.get(action, allowed)
        torques = bench.run(0.01)
        assert allowed or torques == {None}
        seen.add(bench.state)
    assert seen == {"armed", "disarmed", "fault"}


def test_each_action_that_reaches_the_tick_has_its_handler():
    handled = {name.removeprefix("_on_") for name in dir(Commands) if name.startswith("_on_")}
    assert handled == ACTIONS.keys() - {"save_parameters", "lease"}


def test_the_compass_cannot_be_switched_off_while_armed():
    with pytest.raises(InputError, match="Disarm first"):
        Bench().armed().do("set_parameters", {"use_compass": False})


def test_an_endless_joint_s_angle_may_wrap_round():
    motors = MotorInput(load_config("gimbal"))
    motors.take(0.0, MotorFeedback(None, None, (3.14, 0.0, 0.0)))
    motors.take(0.005, MotorFeedback(None, None, (-3.14, 0.0, 0.0)))
    motors.take(0.01, MotorFeedback(None, None, (1.0, 0.0, 0.0)))
    assert motors.positions == (-3.14, 0.0, 0.0)
