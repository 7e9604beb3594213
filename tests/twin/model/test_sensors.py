import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drivers import ImuSample
from service.control.sensing import Calibrator
from service.twin.model import Plant, Sensors
from tests.support.twin import LOSSLESS, rig_config

POSE = Rotation.from_euler("ZYX", [70, -12, 9], degrees=True)
POSED = {**LOSSLESS, "start_euler_deg": [9, -12, 70]}
FIELD = [0, 25, -50 * np.sin(np.radians(60))]


def readings(config, count, seed=0):
    plant = Plant(config)
    sensors, rows = Sensors(config, plant, seed), []
    for _ in range(count):
        rows.append(sensors.read())
        plant.advance(0.005)
    return np.array(rows).transpose(1, 0, 2)


@pytest.mark.parametrize(
    ("driver", "accel_noise", "accel_step", "mag_hz"),
    [("bno055", 0.0164, 0.01, 30), ("mpu9250", 0.0282, 9.80665 / 8192, 100)],
)
def test_each_chip_has_its_noise_resolution_and_compass_rate(driver, accel_noise, accel_step, mag_hz):
    accel, mag, gyro = readings(rig_config(imu={"driver": driver}, twin=POSED), 2000)
    assert accel.mean(0) == pytest.approx(POSE.inv().apply([0, 0, 9.80665]), abs=0.003)
    assert mag.mean(0) == pytest.approx(POSE.inv().apply(FIELD), abs=0.15)
    assert accel.std(0) == pytest.approx([accel_noise] * 3, rel=0.08)
    assert mag.std(0) == pytest.approx([0.6] * 3, rel=0.15)
    assert accel / accel_step == pytest.approx(np.round(accel / accel_step))
    assert np.diff(mag, axis=0).any(1).sum() == pytest.approx(10 * mag_hz, rel=0.01)
    assert np.degrees(np.linalg.norm(gyro.mean(0))) == pytest.approx(1.0, abs=0.05)


def test_a_seed_repeats_its_noise():
    config = rig_config()
    assert np.array_equal(readings(config, 20, seed=4), readings(config, 20, seed=4))
    assert not np.array_equal(readings(config, 20, seed=4), readings(config, 20, seed=5))


def test_a_held_reading_is_of_the_instant_that_it_was_taken():
    twin = {**LOSSLESS, "sensor": "ideal", "mag_hz": 30, "start_rate": [0, 0, 1]}
    _, mag, _ = readings(rig_config(twin=twin), 10)
    assert np.arctan2(mag[:, 0], mag[:, 1]) == pytest.approx([0] * 7 + [1 / 30] * 3, abs=1e-6)


def test_the_files_own_mounting_and_calibration_undo_the_sensors_errors():
    calibration = {
        "mag_offset_ut": [20, -35, 8],
        "mag_matrix": [[1.1, 0.05, 0], [0.05, 0.9, 0.02], [0, 0.02, 1.0]],
        "accel_offset": [0.2, -0.1, 0.3],
        "accel_scale": [1.02, 0.97, 1.0],
    }
    twin = {**POSED, "sensor": "ideal", "start_rate": [0.1, 0.2, 0.3]}
    config = rig_config(imu={"mounting_deg": [180, 0, 90]}, calibration=calibration, twin=twin)
    raw = Sensors(config, Plant(config)).read()
    measured = Calibrator(config).apply(ImuSample(*raw))
    assert raw[0][2] < -9
    assert measured.accel == pytest.approx(POSE.inv().apply([0, 0, 9.80665]))
    assert measured.mag == pytest.approx(POSE.inv().apply(FIELD))
    assert measured.gyro == pytest.approx((0.1, 0.2, 0.3))


def test_motor_current_reaches_the_compass():
    twin = {**LOSSLESS, "sensor": "ideal", "motor_field_ut": [8, 0, 0], "inertia": [1e6, 1e6, 1e6]}
    config = rig_config(twin=twin)
    plant = Plant(config)
    plant.set_torques((-0.025, 0, 0))
    plant.advance(0.005)
    assert Sensors(config, plant).read()[1] == pytest.approx(np.add(FIELD, [4, 0, 0]), abs=1e-6)


def test_the_paper_profile_measures_the_papers_two_vectors():
    accel, mag, _ = readings(rig_config("paper", twin={"start_q": [1, 0, 0, 0], "start_rate": None}), 2000)
    for measured, vector in ((mag / 25, [1, 1.2, 1.3]), (accel / 9.80665, [0, 0, 1])):
        assert measured.mean(0) == pytest.approx(vector, abs=0.006)
        assert measured.std(0) == pytest.approx([0.08] * 3, rel=0.06)
