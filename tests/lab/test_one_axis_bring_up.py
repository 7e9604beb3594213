"""`init`, `check` and `commission` on a turntable, and on a gimbal with one joint."""

import json
import re
from math import degrees, hypot

import numpy as np
import pytest
from typer.testing import CliRunner

from bench_config.loading import amended, load_config
from service.cli._main import app
from tests.support.lab import Workbench, with_fix


def attbench(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def one_axis(name, **twin):
    joint = [f"rig.order={name}", "rig.joint_limits_deg=[[-60, 60]]"]
    config = load_config("turntable") if name == "turntable" else load_config("gimbal", joint)
    return amended(config, {"loop": {"rate_hz": 100}, "twin": twin})


def failed(findings):
    return {name: each.fix for name, each in findings.items() if each.status == "failed"}


@pytest.mark.parametrize("actuator", ["link", "odrive", "simplefoc"])
@pytest.mark.parametrize(("rig", "axis"), [("turntable", (0, 0, 1)), ("one-joint", (0, 1, 0))])
def test_init_writes_a_rig_with_one_motor(tmp_path, rig, axis, actuator):
    attbench("init", tmp_path / "rig.toml", "--rig", rig, "--actuator", actuator, "--imu-port", "virtual")
    config = load_config(tmp_path / "rig.toml")
    assert config.rig.free_axis == axis
    assert len(config.model_dump()["actuator"].get("motors", [None])) == 1


@pytest.mark.parametrize("name", ["turntable", "x", "z"])
def test_check_passes_a_sound_rig_whose_imu_is_off_its_axis(name):
    findings = Workbench(one_axis(name, lever_arm=[0.1, 0, 0], accel_offset=0.8)).check()
    assert failed(findings) == {}
    assert findings["watchdog"].status == "ok"
    assert ("accel_axes" in findings) == (name == "x")


@pytest.mark.parametrize(
    ("name", "twin", "key"),
    [
        ("turntable", {"motor_signs": [-1]}, "rig.motor_signs"),
        ("turntable", {"mounting_deg": [180, 0, 0]}, "imu.mounting_deg"),
        ("y", {"motor_signs": [-1]}, "rig.motor_signs"),
    ],
)
def test_check_tells_a_reversed_motor_from_an_imu_that_is_upside_down(name, twin, key):
    config = one_axis(name, **twin)
    fix = failed(Workbench(config).check())["wiring"]
    assert list(fix) == [key]
    assert failed(Workbench(with_fix(config, fix)).check()) == {}


def test_commissioning_a_turntable_finds_its_one_moment_and_its_bearings_friction(tmp_path):
    keys = ["twin.flaws=typical", "twin.seed=4", "twin.bearing_friction=0.0003", "loop.rate_hz=100"]
    arguments = ["--twin", "--output", tmp_path / "out.toml", "--duration", 90, "--json"]
    found = json.loads(attbench("commission", "turntable", *arguments, *(f"--set={key}" for key in keys)))
    assert found["values"]["body.inertia"][2][2] == pytest.approx(0.020 * 1.15, rel=0.02)
    assert found["twin"]["bearing_friction"] == pytest.approx(0.0003, rel=0.2)
    assert "body.inertia" in found["partly_determined"]
    assert found["proving_flight"]["true_rms_error_deg"] < 0.5
    tuned, report = load_config(tmp_path / "out.toml"), (tmp_path / "out.commissioning.md").read_text()
    assert tuned.body.commissioned
    errors = np.subtract(tuned.calibration.accel_offset, tuned.twin.calibration.accel_offset)
    assert 0.05 < abs(errors[2]) < found["uncertainties"]["calibration.accel_offset"][2]
    assert float(re.search(r"body.inertia .* kg·m² .* ± (\S+)\]\]", report)[1]) < 1e-3
    level = [hypot(x, y) for x, y, _ in tuned.twin.calibration.mag_shaft_ut[0]]
    heading = float(re.search(r"shaft moves the compass .* up to (\S+)° of heading", report)[1])
    assert heading == pytest.approx(degrees(max(level) / 25.0), rel=0.1)
