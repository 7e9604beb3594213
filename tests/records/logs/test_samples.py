"""Files laid out as real tools write them, with made-up values and a known answer, through the commands."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from bench_config import InputError
from service.cli._main import app
from tests.support.logs import GRAVITY, as_text, written

SAMPLES = Path(__file__).with_name("samples")


def run(*arguments):
    return json.loads(
        CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False).stdout
    )


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("counter_50hz.txt", "time: 50 samples a second, as the title says."),
        ("packet_number.csv", "'Packet number' is a counter"),
        ("bno055_counts.csv", "'acc_z'; in counts"),
        ("t_is_temperature.csv", "time: 'f'; in ms"),
        ("indexed_names.csv", "'gyro_rad[2]'; in rad/s, as the header says"),
        ("time_then_labels.txt", "time: the stamp before each line; in ms"),
        ("month_name_dates", "time: 'Timestamp'; as times of day"),
        ("folder_with_quaternion", "Left out, as not needed: quaternion.csv"),
        ("phone_uncalibrated_pair", "mag: column 2, 3, 4"),
    ],
)
def test_a_sample_ends_at_its_known_time_and_attitude(name, note):
    result = run("replay", SAMPLES / name)
    assert result["duration"] == pytest.approx(5.98, abs=0.1 if name == "packet_number.csv" else 1e-6)
    assert result["final_euler_deg"] == pytest.approx([12, -20, 135], abs=2)
    assert note in "\n".join(result["notes"])


def test_the_gyro_beside_a_counter_is_in_its_true_unit():
    assert "'Gyr_Z'; in rad/s" in "\n".join(run("replay", SAMPLES / "counter_50hz.txt")["notes"])


def test_two_sensors_are_named_and_the_advice_gives_each():
    with pytest.raises(InputError, match="'address' names 2 sensors") as refusal:
        run("replay", SAMPLES / "two_sensors.csv")
    choices = str(refusal.value).partition("Choose one: ")[2].split(", ")
    first, second = (run("replay", SAMPLES / "two_sensors.csv", *shlex.split(it)) for it in choices)
    assert first["samples"] == second["samples"] == 300
    assert first["final_euler_deg"][:2] == pytest.approx([12, -20], abs=2)
    assert second["final_euler_deg"][:2] != pytest.approx([12, -20], abs=10)


def test_columns_can_be_given_for_each_file_of_a_folder():
    flags = ["--columns", "t,ax,ay,az", "--columns", "magnetometer.txt:t,mx,my,mz"]
    result = run("replay", SAMPLES / "phone_uncalibrated_pair", *flags)
    assert result["final_euler_deg"] == pytest.approx([12, -20, 135], abs=2)


@pytest.mark.parametrize("path", ["phone_uncalibrated/magnetometer.txt", "phone_uncalibrated"])
def test_a_phones_own_bias_columns_are_no_second_compass(path):
    assert run("calibrate", "mag", "--from", SAMPLES / path)["offset"] == pytest.approx([31, -52, 260], abs=1)


def test_an_accelerometer_is_calibrated_from_one_row_for_each_pose():
    result = run("calibrate", "accel", "--from", SAMPLES / "accel_one_row_per_pose.txt")
    assert np.divide(result["offset"], GRAVITY) == pytest.approx([0.02, -0.03, 0.01], abs=0.002)
    assert result["samples"] == 150


def test_six_poses_are_enough(tmp_path):
    poses = np.vstack([np.eye(3), -np.eye(3)]) * GRAVITY + [0.2, -0.1, 0.3]
    result = run("calibrate", "accel", "--from", written(tmp_path, as_text(poses, [])))
    assert result["offset"] == pytest.approx([0.2, -0.1, 0.3], abs=0.001)
