import json
import os
import signal
from contextlib import nullcontext
from math import degrees, hypot
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from bench_config import BenchError, InputError
from bench_config.loading import amended, config_path, load_config
from service.cli._main import app
from service.lab.check import Probe
from service.lab.commission import Proof, commission_rig, measure_rig
from service.lab.interruption import deferred_signals
from service.maths import tilt
from service.twin.model import physical_truth, pinned_twin
from tests.support.lab import Workbench, rig

QUICK = ["--duration", "40", "--set", "loop.rate_hz=100"]
FLAWED = {"flaws": "typical", "seed": 3}


def command(*arguments):
    return CliRunner().invoke(app, ["commission", *map(str, arguments)], catch_exceptions=False)


def measure(bench, each_tick=lambda seconds: None):
    probe = Probe(bench.config, bench.imu, bench.motors, lambda: bench.plant.time, bench.sleep, raw=True)
    quiet = SimpleNamespace(finding=id, step=id, progress=lambda *_: nullcontext(each_tick))
    return measure_rig(probe, 40.0, quiet)


def without(sensor, bench):
    bench.imu.spoil = lambda sample: sample._replace(**{sensor: None})
    return bench


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "rig.toml").write_text(config_path("air-bearing").read_text())
    return path


def test_a_flawed_table_is_found_proved_and_written_with_its_comments(file):
    before = file.read_text()
    flaws = [f"--set=twin.{key}={value}" for key, value in FLAWED.items()]
    answer = json.loads(command(file, "--twin", "--output", file, "--json", *QUICK, *flaws).stdout)
    found, truth = load_config(file), physical_truth(amended(load_config("air-bearing"), {"twin": FLAWED}))
    assert np.array(found.body.inertia) == pytest.approx(np.array(truth.inertia), abs=1.5e-3)
    assert found.body.imbalance == pytest.approx(truth.imbalance, abs=3e-4)
    assert found.body.commissioned
    assert found.imu.lever_arm == pytest.approx(truth.lever_arm, abs=0.015)
    for key, tolerance in (
        ("mag_offset_ut", 2),
        ("mag_shaft_ut", 0.25),
        ("mag_torque_ut", 6),
        ("accel_offset", 0.2),
    ):
        values = (np.array(getattr(each.calibration, key)) for each in (found, truth))
        assert next(values) == pytest.approx(next(values), abs=tolerance), key
    assert physical_truth(found).inertia == truth.inertia
    assert answer["residuals"]["compass"]["after"] < 1 < 10 < answer["residuals"]["compass"]["before"]
    assert answer["proving_flight"]["true_rms_error_deg"] < 1
    assert all(line in file.read_text() for line in before.splitlines() if line.startswith("#"))
    assert (file.parent / "rig.toml.1.bak").read_text() == before
    report = (file.parent / "rig.commissioning.md").read_text()
    assert "Move the IMU" in report
    assert "Incremental encoders" in report


def test_a_gimbal_needs_no_gyro_stays_inside_its_limits_and_outlasts_a_stall():
    bench, angles = without("gyro", Workbench(config := rig("gimbal", twin=FLAWED))), []

    def watch(_):
        angles.append(bench.plant.positions)
        if len(angles) == 1500:
            bench.sleep(0.2)

    found = commission_rig(measure(bench, watch), config)
    reached, truth = np.degrees(np.abs(angles).max(axis=0)), pinned_twin(config)
    assert ((reached > 25) & (reached < [170, 60, 45])).all()
    settings = found.settings()
    assert settings["rig"]["cogging_periods"] == 84
    assert np.array(settings["rig"]["cogging"]) == pytest.approx(np.array(truth["cogging"]), abs=1.5e-3)
    assert settings["rig"]["friction"] == pytest.approx(truth["friction"], rel=0.25)
    assert settings["calibration"]["accel_offset"] == pytest.approx(
        truth["calibration"]["accel_offset"], abs=0.05
    )
    assert "rig.cogging" in next(each for each in found.advice if "Incremental" in each)
    assert np.array(found.twin["axes"]) == pytest.approx(np.array(truth["axes"]), abs=5e-3)
    assert found.results["calibration.gyro_bias"].determined == "no"
    assert "gyro_bias" not in settings["calibration"]


def test_without_a_gyro_a_reversed_yaw_wheel_is_named_before_the_table_meets_its_stop():
    bench, tilts = without("gyro", Workbench(rig(twin={"motor_signs": [1, 1, -1], **FLAWED}))), []
    with pytest.raises(BenchError, match=r"rig.motor_signs = \[1, 1, -1\]"):
        commission_rig(measure(bench, lambda _: tilts.append(tilt(bench.plant.q))), bench.config)
    assert degrees(max(tilts)) < 35


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda bench: os.kill(os.getpid(), signal.SIGINT), "SIGINT"),
        (lambda bench: without("accel", bench), "The IMU stopped"),
        (lambda bench: bench.sleep(1.0), "too busy"),
    ],
)
def test_the_motors_are_left_off_however_the_manoeuvre_ends(mishap, words):
    bench = Workbench(rig(loop={"rate_hz": 50}))
    with deferred_signals(), pytest.raises(BenchError, match=words):
        measure(bench, lambda seconds: seconds > 1 and mishap(bench))
    assert bench.writes[-1] is None
    assert bench.motors.closed
    assert bench.plant.time < 70
    assert degrees(hypot(*bench.plant.rate)) < 20


def test_a_gimbal_that_passes_its_tilt_limit_is_stopped(monkeypatch):
    monkeypatch.setattr("service.lab.commission._gimbal_pilot.tilt_room", lambda _: 1.0)  # a plan gone wrong
    bench = Workbench(rig("gimbal", limits={"max_tilt_deg": 15}, loop={"rate_hz": 100}))
    with pytest.raises(BenchError, match="tilted by 15°"):
        measure(bench)
    assert degrees(tilt(bench.plant.q)) == pytest.approx(15, abs=2)
    assert bench.writes[-1] is None


def test_an_unused_compass_may_be_hopeless_and_made_up_flaws_give_way_to_measured_ones():
    twin = {"lever_arm": 0.05, "hard_iron_ut": 20.0, "drag": 1e-4, "gyro_hz": 100}
    bench = Workbench(config := rig(loop={"rate_hz": 50}, twin=twin))
    stray = np.random.default_rng(0)
    bench.imu.spoil = lambda sample: sample._replace(mag=tuple(stray.normal(sample.mag, 15.0).tolist()))
    measured = measure(bench)
    found = commission_rig(measured, amended(config, {"control": {"use_compass": False, "use_gyro": True}}))
    assert not any(key.startswith("mag_") for key in found.settings()["calibration"])
    tuned = amended(config, found.settings() | {"twin": found.twin})
    truth = physical_truth(tuned)
    assert (tuned.twin.gyro_hz, tuned.twin.mag_hz) == (None, 30)
    errors = tuned.twin.calibration_error
    assert truth.lever_arm == pytest.approx(np.add(tuned.imu.lever_arm, errors.lever_arm))
    assert 0 < hypot(*errors.lever_arm) < 0.03
    assert (truth.calibration.mag_offset_ut, truth.drag) == (tuned.calibration.mag_offset_ut, 1e-4)


def test_a_compass_that_saw_few_headings_is_left_alone_and_the_rest_is_kept(monkeypatch):
    monkeypatch.setattr("service.lab.commission._table_pilot._HEADING_SWING", 0.1)
    bench = Workbench(config := rig(loop={"rate_hz": 50}, twin={"hard_iron_ut": 20.0}))
    found = commission_rig(measure(bench), config)
    assert found.results["calibration.mag_offset_ut"].determined == "no"
    assert not any(key.startswith("mag_") for key in found.settings()["calibration"])
    assert "heading uncertain by" in found.advice[0]
    assert found.results["body.inertia"].measured


def test_an_interruption_after_the_last_tick_still_changes_no_file(file, monkeypatch):
    def ends_interrupted(*_):
        os.kill(os.getpid(), signal.SIGINT)
        return None, {"control": {"delay": 0.02}}, Proof(0.0, 0.0, None, 0.0)

    monkeypatch.setattr("service.cli.rig._commission_run._commission", ends_interrupted)
    with pytest.raises(BenchError, match=r"(?s)SIGINT.*no file was changed"):
        command(file, "--yes")
    assert list(file.parent.iterdir()) == [file]


def test_a_miswired_rig_is_given_the_cure_and_no_file_changes(file):
    before = file.read_text()
    with pytest.raises(BenchError, match=r"(?s)no file was changed.*motor_signs = \[1, -1, 1\]"):
        command(file, "--twin", "--output", file, *QUICK, "--set", "twin.motor_signs=[1,-1,1]")
    assert [(path.name, path.read_text()) for path in file.parent.iterdir()] == [("rig.toml", before)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--twin"], "--output"),
        (["--twin", "--virtual"], "Keep one"),
        (["--duration", "nan"], "from 40"),
        (["--output", "/no/such/folder/rig.toml"], "cannot be written"),
        ([], "add --yes"),
    ],
)
def test_a_bad_request_is_refused_before_anything_moves(file, arguments, words):
    with pytest.raises(InputError, match=words):
        command(file, *arguments)
