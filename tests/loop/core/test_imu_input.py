import pytest
from scipy.spatial.transform import Rotation

from bench_config.loading import load_config
from drivers import ImuSample
from service.loop.core import ImuInput

READING = ImuSample((0.3, -0.2, 9.8), (20.0, 5.0, -40.0), (0.1, 0.2, 0.3), 0.002)


def imu_input(*overrides):
    return ImuInput(load_config("air-bearing", overrides), noise_free=False)


def test_calibration_applies_in_sensor_axes_and_then_the_mounting():
    measured = imu_input(
        "imu.mounting_deg=[170, 20, 90]",
        "calibration.mag_offset_ut=[1, 2, 3]",
        "calibration.mag_matrix=[[1.1, 0.1, 0], [0, 1, 0], [0, 0, 1]]",
        "calibration.accel_offset=[0.3, 0, 0]",
        "calibration.accel_scale=[1, 2, 1]",
    ).measure(0.0, READING)
    mounting = Rotation.from_euler("ZYX", [90, 20, 170], degrees=True)
    assert measured.accel == pytest.approx(mounting.apply([0.0, -0.4, 9.8]))
    assert measured.mag == pytest.approx(mounting.apply([19 * 1.1 + 0.3, 3, -43]))
    assert measured.gyro == pytest.approx(mounting.apply(READING.gyro))


def test_a_held_compass_sample_is_not_a_new_one():
    imu = imu_input()
    imu.measure(0.0, READING)
    measured = imu.measure(0.005, READING._replace(accel=(0.31, -0.2, 9.8)))
    assert measured.accel is not None
    assert measured.mag is None


def test_a_sample_that_arrives_too_old_is_not_used():
    assert imu_input().measure(1.0, READING._replace(age=0.2))[:3] == (None, None, None)


def test_the_zeros_of_a_restarted_chip_are_no_direction():
    zeros = (0.0, 0.0, 0.0)
    assert imu_input().measure(0.0, ImuSample(zeros, zeros, None))[:2] == (None, None)
