import json
from itertools import count

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from bench_config import BenchError, InputError
from bench_config.loading import load_config
from drivers import ImuSample
from service.cli.rig import calibrate
from service.lab.calibration import Accelerometer, _live
from service.lab.calibration._hand import write_handling
from tests.support.configs import REAL_RIG
from tests.support.logs import as_text, written
from tests.support.recordings import record

FIELD = Rotation.random(400, np.random.default_rng(0)).apply([0, 0, 45]) + np.array([10, -20, 30])


@pytest.fixture
def rig(tmp_path):
    return written(tmp_path, REAL_RIG, "rig.toml")


def run(*arguments):
    done = CliRunner().invoke(calibrate, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(done.stdout)


def test_a_fit_is_written_in_microtesla_and_the_comments_stay(rig, tmp_path):
    result = run("mag", rig, "--from", written(tmp_path, as_text(FIELD / 100, ["x", "y", "z"])))
    assert result["offset"] == pytest.approx([0.1, -0.2, 0.3], abs=1e-4)
    assert load_config(rig).calibration.mag_offset_ut == pytest.approx([10, -20, 30], abs=0.01)
    assert rig.read_text().startswith(REAL_RIG)


def test_counts_are_fitted_but_written_only_once_their_size_is_given(rig, tmp_path):
    log = written(tmp_path, as_text(np.round(FIELD / 0.15), []))
    assert run("mag", "--from", log)["offset"] == pytest.approx([66.7, -133.3, 200], abs=0.3)
    with pytest.raises(InputError, match="--mag-unit"):
        run("mag", rig, "--from", log)
    run("mag", rig, "--from", log, "--mag-unit", 0.15, "--dry-run")
    assert rig.read_text() == REAL_RIG
    run("mag", rig, "--from", log, "--mag-unit", 0.15)
    assert load_config(rig).calibration.mag_offset_ut == pytest.approx([10, -20, 30], abs=0.05)


def test_a_recording_of_a_slew_is_refused_and_changes_nothing(rig, tmp_path):
    with pytest.raises(BenchError, match=r"Turn the sensor"):
        run("mag", rig, "--from", record(tmp_path / "run.mcap"))
    assert rig.read_text() == REAL_RIG


def test_a_missing_port_is_bad_input(rig, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        run("accel", rig, "--set", f"imu.port={tmp_path}/absent")


def test_the_twins_iron_is_found_through_the_real_driver_and_not_given_to_the_real_rig(rig):
    iron = "twin.calibration={mag_offset_ut=[25,-10,40], mag_matrix=[[1.1,0,0],[0,1,0],[0,0,0.909]]}"
    result = run("mag", rig, "--virtual", "--set", iron, "--set", "twin.transport=tcp")
    assert result["offset"] == pytest.approx([25, -10, 40], abs=1.0)
    assert np.diag(result["matrix"]) == pytest.approx([1.1, 1, 0.909], abs=0.02)
    assert rig.read_text() == REAL_RIG


def test_the_twins_accelerometer_errors_are_found_in_the_sensors_own_axes(rig, tmp_path):
    errors = "twin.calibration={accel_offset=[0.2,-0.1,0.4], accel_scale=[1.02,0.97,1.0]}"
    write_handling(load_config(rig, [errors, "imu.mounting_deg=[0,90,45]"]), "accel", tmp_path / "hand.csv")
    run("accel", rig, "--from", tmp_path / "hand.csv")
    calibration = load_config(rig).calibration
    assert calibration.accel_offset == pytest.approx([0.2, -0.1, 0.4], abs=0.01)
    assert calibration.accel_scale == pytest.approx([1.02, 0.97, 1.0], abs=0.002)


def test_a_frozen_imu_ends_the_wait(monkeypatch):
    class Frozen:
        def poll(self, now):
            return ImuSample((0.0, 0.0, 9.8), None, None)

    class Clock:
        monotonic, sleep = count().__next__, staticmethod(lambda _: None)

    monkeypatch.setattr(_live, "time", Clock)
    with pytest.raises(BenchError, match="No new reading"):
        _live.collect(Frozen(), Accelerometer(), 300, lambda _: None)
