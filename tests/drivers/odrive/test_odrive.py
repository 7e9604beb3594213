"""What is particular to ODrives: the speed limit, firmware versions, and replies that name no query."""

import pytest

from bench_config import InputError
from drivers import DeviceError
from drivers.registry import build_actuator
from service.twin.devices._odrive import VirtualODrive
from tests.support.devices.motors import GIMBAL, Desk, rig_config

TORQUES = (0.05, -0.02, 0.01)
MOTORS = [{"port": "a"}, {"port": "b"}, {"port": "c"}]
LIMIT = "controller.config.vel_limit"


def odrives(monkeypatch, version=(0, 5, 6), values=None, motors=MOTORS, on_battery=True, **tables):
    """The desk, and the first motor's axis with `values` saved on it."""
    desk = Desk(monkeypatch, rig_config({"driver": "odrive", "motors": motors}, **tables))
    for port in {motor["port"] for motor in motors}:
        axes = {motor.get("axis", 0): index for index, motor in enumerate(motors) if motor["port"] == port}
        desk.plug(port, VirtualODrive(desk.world, axes, version, on_battery))
    axis = desk.lines["a"].device.axes[0]
    axis.values.update(values or {})
    return desk, axis


@pytest.mark.parametrize("version", [(0, 5, 1), (0, 5, 2), (0, 5, 6), (0, 6, 9)])
def test_the_factory_speed_limit_is_raised_for_the_run_and_every_setting_is_put_back(monkeypatch, version):
    desk, axis = odrives(monkeypatch, version, twin={"start_wheel_rpm": [0, 0, 114]})
    before = dict(axis.values)
    desk.actuator()
    assert "vel_limit = 87.8" in " ".join(desk.info.warnings)
    assert not any(feedback.fault for feedback in desk.run(0.1, TORQUES))
    assert desk.torques == pytest.approx(TORQUES)
    desk.driver.close()
    desk.sleep(0.2)
    assert axis.values == before
    assert not {b"ss", b"se", b"sr"} & {line[:2] for line in desk.sent["a"].split(b"\n")}
    assert b"\r" not in desk.sent["a"]


@pytest.mark.parametrize("version", [(0, 5, 2), (0, 5, 6), (0, 6, 9)])
def test_a_fast_wheel_is_taken_over_without_a_kick_and_left_without_an_error(monkeypatch, version):
    desk, axis = odrives(monkeypatch, version, twin={"start_wheel_rpm": [500, -4800, 0]})
    desk.actuator()
    seen, set_motor = [], desk.world.set_motor
    desk.world.set_motor = lambda index, torque: (seen.append(abs(torque or 0)), set_motor(index, torque))
    assert not any(feedback.fault for feedback in desk.run(0.1, None) + desk.run(0.1, TORQUES))
    assert desk.torques == pytest.approx(TORQUES)
    assert max(seen) <= 0.05
    desk.driver.close()
    desk.sleep(0.2)
    assert not axis.values.get("error")


def test_firmware_that_cannot_take_over_a_turning_wheel_is_named(monkeypatch):
    desk, _ = odrives(monkeypatch, (0, 5, 1), twin={"start_wheel_rpm": [800, 0, 0]})
    desk.actuator()
    assert "jolts" in desk.info.warnings[0]
    assert "current limit passed" in desk.run_to_fault(0.1, TORQUES)


@pytest.mark.parametrize("version", [(0, 5, 6), (0, 6, 9)])
def test_the_factorys_braking_current_blocks_arming_and_is_left_alone(monkeypatch, version):
    desk, _ = odrives(monkeypatch, version, on_battery=False, twin={"start_wheel_rpm": [165, 0, 0]})
    desk.actuator()
    assert "config.dc_max_negative_current = -1.7" in desk.info.blockers[0]
    assert b"w config." not in desk.sent["a"]
    assert "braking current too high" in desk.run_to_fault(0.1, (-0.02, 0, 0))


@pytest.mark.parametrize(
    ("version", "saved", "rig", "complaint"),
    [
        ((0, 5, 1), {}, {}, None),
        ((0, 5, 6), {"config.enable_brake_resistor": 1}, {}, None),
        ((0, 6, 9), {"config.brake_resistor0.enable": 1}, {}, None),
        ((0, 5, 6), {"config.dc_max_negative_current": -1.7}, {}, None),
        ((0, 5, 6), {}, GIMBAL, None),
        ((0, 5, 6), {"config.dc_max_negative_current": -0.5}, {}, "allows 0.5 A"),
        ((0, 5, 6), {"config.enable_brake_resistor": 1, "config.max_regen_current": 5.0}, {}, "max_regen"),
    ],
)
def test_braking_is_judged_by_the_resistor_the_limit_and_the_rig(monkeypatch, version, saved, rig, complaint):
    desk, _ = odrives(monkeypatch, version, on_battery=False, rig=rig)
    for line in desk.lines.values():
        line.device.values.update(saved)
    desk.actuator()
    said = [text for text in desk.info.blockers + desk.info.warnings if "brak" in text]
    assert complaint in said[0] if complaint else not said


@pytest.mark.parametrize("version", [(0, 5, 1), (0, 5, 6), (0, 6, 9)])
@pytest.mark.parametrize(
    ("cause", "words"),
    [("undervoltage", "voltage too low"), ("overcurrent", "current limit"), ("regeneration", "braking")],
)
@pytest.mark.parametrize("torques", [TORQUES, None])
def test_the_first_report_names_the_cause_before_it_is_cleared(monkeypatch, version, cause, words, torques):
    desk, axis = odrives(monkeypatch, version)
    desk.actuator()
    desk.run(0.05, torques)
    axis.trip(cause)
    assert words in desk.run_to_fault(0.06, torques)


@pytest.mark.parametrize(
    ("answer", "words"), [("lu", "(motor failed)"), ("456340275", "starts with 456340275")]
)
def test_a_motor_error_that_the_firmware_cannot_print_is_not_guessed(monkeypatch, answer, words):
    desk, axis = odrives(monkeypatch)
    misbehave(desk, "axis0.motor.error", lambda *_: answer)
    desk.actuator()
    desk.run(0.05, TORQUES)
    axis.trip("overcurrent")
    assert words in desk.run_to_fault(0.06, TORQUES)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({LIMIT: 50.0}, "less torque than asked above 2982 rpm"),
        ({LIMIT: 90.0, "controller.config.vel_gain": 0.001}, "less torque than asked above 2400 rpm"),
        ({LIMIT: float("inf"), "motor.config.torque_constant": 0.04}, "factory's torque constant"),
        ({LIMIT: 90.0, "motor.config.current_lim": 1.0}, "0.0263 N·m at most"),
        ({LIMIT: 90.0, "motor.config.motor_type": 2}, "applies volts"),
    ],
)
def test_a_chosen_setting_that_costs_torque_is_kept_and_named(monkeypatch, values, complaint):
    desk, axis = odrives(monkeypatch, values=values)
    desk.actuator()
    (warning,) = [text for text in desk.info.warnings if " on a " in text and "jolts" not in text]
    assert complaint in warning
    assert axis.values[LIMIT] == values[LIMIT]


def test_an_uncalibrated_axis_blocks_arming_on_0_5(monkeypatch):
    desk, axis = odrives(monkeypatch)
    axis.calibrated = False
    desk.actuator()
    assert "not calibrated" in desk.info.blockers[0]


def test_no_motor_gets_torque_while_another_refuses_to_arm(monkeypatch):
    desk, axis = odrives(monkeypatch, (0, 6, 9))
    axis.calibrated = False
    desk.actuator()
    assert "does not switch on" in desk.run_to_fault(0.7, TORQUES)
    assert desk.world.plant.speeds == pytest.approx((0, 0, 0), abs=1e-3)


def test_a_motor_left_running_is_stopped_on_opening(monkeypatch):
    desk, _ = odrives(monkeypatch)
    desk.lines["a"].device.receive(b"c 0 0.05\nw axis0.requested_state 8\nc 0 0.0", desk.now)
    desk.actuator()
    assert desk.all_off


@pytest.mark.parametrize("version", [(0, 4, 12), (0, 5, 0), (0, 0, 0)])
def test_firmware_whose_watchdog_or_units_cannot_be_trusted_is_refused(monkeypatch, version):
    desk, _ = odrives(monkeypatch, version)
    with pytest.raises(DeviceError, match=r"Install 0\.5\.6"):
        desk.actuator()
    desk.driver.close()
    assert b"w " not in desk.sent["a"]


def misbehave(desk, path, answer):
    device = desk.lines["a"].device
    honest = device._property
    device._property = lambda writing, words, now: (
        answer(writing, honest, words, now) if words[0] == path else honest(writing, words, now)
    )


@pytest.mark.parametrize("junk", ["lu", "0d"])
def test_letters_are_never_taken_for_no_error(monkeypatch, junk):
    desk, _ = odrives(monkeypatch, (0, 5, 3))
    misbehave(desk, "axis0.error", lambda *_: junk)
    with pytest.raises(DeviceError, match=rf"ODrive 0\.5\.3 on a answered '{junk}"):
        desk.actuator()


def test_a_reply_that_never_ends_times_out_and_names_the_firmware(monkeypatch):
    desk, _ = odrives(monkeypatch, (0, 5, 3))
    desk.edit_received = lambda url, data: data.replace(b"\r\n", b"") if b"*" in data else data
    with pytest.raises(DeviceError, match=r"ODrive 0\.5\.3 on a answered '1\*49"):
        desk.actuator()


def test_a_watchdog_that_will_not_turn_on_is_refused(monkeypatch):
    desk, _ = odrives(monkeypatch)
    misbehave(desk, "axis0.config.enable_watchdog", lambda writing, *_: "not implemented" if writing else "0")
    with pytest.raises(DeviceError, match="enable_watchdog at 0"):
        desk.actuator()


def test_a_restart_just_before_arming_gets_no_torque_without_a_watchdog(monkeypatch):
    desk, _ = odrives(monkeypatch)
    desk.actuator()
    desk.run(0.05, None)
    desk.lines["a"].device.reboot(desk.now)
    with pytest.raises(DeviceError, match="restarted"):
        desk.run(0.1, TORQUES)
    assert desk.world.plant.speeds == pytest.approx((0, 0, 0), abs=1e-3)


def test_a_missing_second_axis_is_named(monkeypatch):
    desk, _ = odrives(monkeypatch, (0, 6, 9), motors=[{"port": "a"}, {"port": "a", "axis": 1}, {"port": "b"}])
    with pytest.raises(DeviceError, match="only axis 0"):
        desk.actuator()


@pytest.mark.parametrize(
    ("version", "name"), [((0, 5, 6), "0x40 (motor failed: gate"), ((0, 6, 9), "0x20 (gate")]
)
def test_an_error_is_named_for_as_long_as_its_cause_lasts(monkeypatch, version, name):
    desk, _ = odrives(monkeypatch, version)
    desk.actuator()
    desk.run(0.1, TORQUES)
    desk.lines["b"].device.inject("motor_fault", desk.now)
    assert f"axis 0 on b reports error {name}" in desk.run_to_fault(0.05, TORQUES)
    assert all(name in feedback.fault for feedback in desk.run(0.2, None))


@pytest.mark.parametrize("delay", [0.035, 0.045, 0.07])
def test_late_replies_are_never_given_to_the_wrong_axis(monkeypatch, delay):
    motors = [{"port": "a"}, {"port": "a", "axis": 1}, {"port": "b"}]
    desk, _ = odrives(monkeypatch, motors=motors, twin={"start_wheel_rpm": [1000, -1000, 0]})
    desk.actuator()
    desk.run(0.1, (0.0, 0.0, 0.0))
    desk.lines["a"].to_host.latency = delay
    for feedback in desk.run(0.5, (0.0, 0.0, 0.0)):
        assert feedback.fault is None
        assert feedback.speeds[0] > 90 > -90 > feedback.speeds[1]
    assert desk.driver.counters["unanswered"]


@pytest.mark.parametrize(
    ("motors", "complaint"),
    [(MOTORS[:2], "2 entries.*3 motors"), ([*MOTORS[:2], MOTORS[0]], "0 and 2 have the same port and axis")],
)
def test_a_wrong_list_of_motors_is_refused(motors, complaint):
    with pytest.raises(InputError, match=complaint):
        build_actuator(rig_config({"driver": "odrive", "motors": motors}))
