import json
import os
import re
import signal
from dataclasses import replace
from math import degrees, sin

import pytest
from typer.testing import CliRunner

from drivers import DeviceError
from service.cli._main import app
from service.lab.interruption import deferred_signals
from service.loop.core import Command
from service.maths import angle_between, from_euler_deg, scale
from service.twin.simulation import Simulation
from tests.support.lab import PYRAMID, Workbench, rig, with_fix

KINDS = ["wheels", "gimbal", "direct"]


def failures(findings):
    return {name: each.message for name, each in findings.items() if each.status == "failed"}


def pushed(bench):
    return any(torques and any(torques) for torques in bench.writes)


def without_gyro(bench):
    bench.imu.spoil = lambda sample: sample._replace(gyro=None)
    return bench


def test_a_plain_check_measures_the_rates_and_never_switches_the_motors_on():
    bench = Workbench(rig(twin={"mag_hz": 20}))
    findings = bench.check(move=False)
    assert not failures(findings)
    assert findings["mag_rate"].message.startswith("20 ")
    assert set(bench.writes) == {None}


@pytest.mark.parametrize(
    ("vector", "spoil", "name", "words"),
    [
        ("accel", lambda v: scale(v, 1 / 9.81), "gravity", "looks like g"),
        ("accel", lambda v: (0.0, 0.0, 9.81), "accel_rate", "too few"),
        ("mag", lambda v: scale(v, 0.01), "field", "gauss"),
        ("mag", lambda v: (v[0] + 90, v[1], v[2]), "field", "calibrate mag"),
        ("mag", lambda v: (0.0, 25.0, -43.0), "mag_rate", "no new readings"),
        ("gyro", lambda v: scale(v, 57.3), "at_rest", "unit"),
    ],
)
def test_a_bad_sensor_is_named_with_its_fix(vector, spoil, name, words):
    bench = Workbench(rig())
    bench.imu.spoil = lambda sample: sample._replace(**{vector: spoil(getattr(sample, vector))})
    assert words in failures(bench.check(move=False))[name]


def test_a_slow_or_full_line_fails_and_bars_moving():
    bench = Workbench(rig())
    bench.motors.info = replace(bench.motors.info, wire_load=1.3, round_trip=0.08)
    findings = bench.check()
    assert set(failures(findings)) == {"actuator_baud", "actuator_round_trip", "move"}
    assert findings["actuator_baud"].fix == {"loop.rate_hz": 60}
    assert not pushed(bench)


def test_motors_that_cannot_be_identified_are_sent_nothing_and_the_imu_is_still_checked():
    def refuse():
        raise DeviceError("actuator: that is a modem.")

    bench = Workbench(rig())
    bench.motors.open = refuse
    findings = bench.check()
    assert failures(findings)["actuator"] == "that is a modem."
    assert findings["gravity"].status == "ok"
    assert bench.writes == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_rig_passes_and_is_moved_gently(kind):
    bench = Workbench(rig(kind))
    findings = bench.check()
    assert {each.status for each in findings.values()} == {"ok"}
    assert {"wiring", "watchdog"} <= set(findings)
    assert degrees(bench.peak_rate) < 20
    assert max(abs(t) for torques in bench.writes for t in torques or ()) <= bench.config.rig.max_torque / 2


@pytest.mark.parametrize(
    ("kind", "truth", "fix"),
    [
        ("wheels", {"motor_order": [1, 0, 2]}, "rig.motor_order"),
        ("wheels", {"motor_signs": [-1, -1, -1]}, "rig.motor_signs"),
        ("wheels", {"mounting_deg": [180, 0, 90]}, "imu.mounting_deg"),
        ("gimbal", {"motor_signs": [1, -1, 1], "start_euler_deg": [15, 35, 60]}, "rig.motor_signs"),
        ("direct", {"motor_order": [2, 0, 1]}, "rig.motor_order"),
        ("direct", {"mounting_deg": [0, 0, -90]}, "imu.mounting_deg"),
    ],
)
def test_one_fault_gets_the_one_line_that_cures_it(kind, truth, fix):
    assert Workbench(rig(kind, twin=truth)).check()["wiring"].fix == {fix: truth[fix.split(".")[1]]}


@pytest.mark.parametrize(
    "config",
    [
        rig(twin={"motor_order": [2, 1, 0], "motor_signs": [1, -1, 1], "mounting_deg": [0, 180, 0]}),
        rig(rig={"axes": PYRAMID}, twin={"motor_order": [0, 2, 1, 3], "motor_signs": [1, 1, 1, -1]}),
    ],
)
def test_the_lines_for_several_faults_at_once_close_the_loop(config):
    simulation = Simulation(with_fix(config, Workbench(config).check()["wiring"].fix))
    simulation.wait_until_ready()
    simulation.pipeline.apply(Command("disarm"))
    simulation.pipeline.apply(Command("arm"))
    held = simulation.plant.q
    for _ in range(600):
        simulation.step()
    assert simulation.pipeline.state == "armed"
    assert degrees(angle_between(held, simulation.plant.q)) < 4


def test_swapped_joints_are_told_from_a_turned_imu_though_together_they_cancel_near_the_centre():
    truth = {"motor_order": [0, 2, 1], "motor_signs": [1, -1, 1], "mounting_deg": [0, 0, 90]}
    fix = Workbench(rig("gimbal", twin=truth)).check()["wiring"].fix
    assert fix["rig.motor_order"] == [0, 2, 1]
    assert fix["imu.mounting_deg"] in ([0, 0, 90], [0, 0, -90])


def test_an_imu_mounted_askew_is_measured():
    fix = Workbench(rig(twin={"mounting_deg": [0, 0, 45]})).check()["wiring"].fix
    assert degrees(angle_between(from_euler_deg(fix["imu.mounting_deg"]), from_euler_deg((0, 0, 45)))) < 3


def test_faults_that_look_alike_are_both_told():
    wiring = Workbench(rig(twin={"motor_signs": [-1, -1, 1]})).check()["wiring"]
    assert wiring.fix == {"imu.mounting_deg": [0, 0, 180]}
    assert "rig.motor_signs = [-1, -1, 1]" in wiring.message


def test_a_reversed_motor_is_found_without_a_gyro():
    findings = without_gyro(Workbench(rig(twin={"motor_signs": [1, 1, -1]}))).check()
    assert findings["wiring"].fix == {"rig.motor_signs": [1, 1, -1]}


def test_encoders_that_are_not_zeroed_get_their_zeros():
    bench = Workbench(rig("gimbal"))
    bench.motors.spoil = lambda report: report._replace(positions=tuple(p + 1.0 for p in report.positions))
    assert bench.check()["wiring"].fix == {"rig.joint_zero_deg": pytest.approx([57.3] * 3, abs=1)}


def test_a_compass_with_its_own_axes_and_a_backward_encoder_are_found():
    bench = Workbench(rig())
    bench.imu.spoil = lambda sample: sample._replace(mag=(sample.mag[1], sample.mag[0], -sample.mag[2]))
    bench.motors.spoil = lambda report: report._replace(speeds=(-report.speeds[0], *report.speeds[1:]))
    assert set(failures(bench.check())) == {"mag_axes", "motor_0"}


def test_a_bottom_heavy_table_may_be_swinging():
    findings = Workbench(rig(twin={"imbalance": [0.003, 0.0, -0.12], "motor_signs": [1, -1, 1]})).check()
    assert findings["wiring"].fix == {"rig.motor_signs": [1, -1, 1]}


def test_a_rig_that_is_being_pushed_about_gets_no_advice_on_wiring():
    bench = Workbench(rig())

    def shaken(sample):
        turn = 0.1 * sin(5 * bench.plant.time)
        return sample._replace(gyro=(turn, sample.gyro[1], sample.gyro[2]))

    bench.imu.spoil = shaken
    findings = bench.check()
    assert "own motion" in failures(findings)["check"]
    assert "wiring" not in findings


@pytest.mark.parametrize(
    ("kind", "delay"), [("wheels", 0.5), ("gimbal", 0.5), ("direct", 0.2), ("wheels", 0.9)]
)
def test_a_long_delay_is_named_and_right_wiring_is_left_alone(kind, delay):
    findings = Workbench(rig(kind, twin={"delay": delay})).check()
    ((name, message),) = failures(findings).items()
    assert name == "delay"
    assert float(re.search(r"about (\S+) s", message)[1]) == pytest.approx(delay, abs=0.11)
    assert not any(finding.fix for finding in findings.values())


def test_a_delay_that_the_config_declares_does_not_hide_a_reversed_motor():
    config = rig(control={"delay": 0.5}, twin={"delay": 0.5, "motor_signs": [1, 1, -1]})
    assert Workbench(config).check()["wiring"].fix == {"rig.motor_signs": [1, 1, -1]}


def test_a_motor_that_does_not_turn_is_named():
    bench = Workbench(rig())
    write = bench.motors.write
    bench.motors.write = lambda now, torques: write(now, torques and (0.0, *torques[1:]))
    assert "Motor 0 was given 0.025 N·m and nothing moved" in failures(bench.check())["check"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_watchdog_that_is_claimed_but_never_fires_fails(kind):
    bench = Workbench(rig(kind), watchdog=1e9)
    assert list(failures(bench.check())) == ["watchdog"]
    assert bench.writes[-1] is None


def test_a_body_far_lighter_than_the_config_says_is_not_thrown_about():
    bench = Workbench(rig(twin={"inertia": [0.001, 0.001, 0.0015]}))
    assert "body.inertia" in failures(bench.check())["check"]
    assert degrees(bench.peak_rate) < 70


def raise_(error):
    raise error


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda: raise_(DeviceError("imu: unplugged.")), "unplugged"),
        (lambda: raise_(ZeroDivisionError()), "the driver raised"),
        (lambda: None, "The IMU stopped"),
        (lambda: os.kill(os.getpid(), signal.SIGINT), "SIGINT"),
        (lambda: os.kill(os.getpid(), signal.SIGTERM), "SIGTERM"),
    ],
)
def test_the_motors_are_left_off_however_a_pulse_ends(mishap, words):
    bench = Workbench(rig())
    bench.imu.spoil = lambda sample: mishap() if pushed(bench) else sample
    with deferred_signals():
        assert words in failures(bench.check())["check"]
    assert bench.writes[-1] is None
    assert bench.motors.closed


def test_the_command_reports_through_virtual_devices_as_json():
    result = CliRunner().invoke(
        app, ["check", "air-bearing", "--json", "--set", "twin.mounting_deg=[180,0,0]"]
    )
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["passed"], answer["virtual"]) == (1, False, True)
    assert answer["fix"]["imu.mounting_deg"] in ([180, 0, 0], [180, 0, 180])
    assert "BNO055" in answer["checks"][0]["message"]


@pytest.mark.parametrize(
    ("answer", "words"), [("", "add --yes"), ("\n", "Nothing moved"), ("n\n", "Nothing moved")]
)
def test_moving_needs_a_yes(answer, words):
    result = CliRunner().invoke(app, ["check", "air-bearing", "--move"], input=answer)
    assert words in str(result.exception)
    assert "imu" not in result.stdout
