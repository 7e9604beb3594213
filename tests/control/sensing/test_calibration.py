import pytest
from scipy.spatial.transform import Rotation

from bench_config.loading import load_config
from drivers import ImuSample
from service.control.sensing import Calibrator

READING = ImuSample((0.3, -0.2, 9.8), (20.0, 5.0, -40.0), (0.1, 0.2, 0.3), 0.002)


def calibrator(*overrides):
    return Calibrator(load_config("air-bearing", overrides))


def test_calibration_applies_in_sensor_axes_and_then_the_mounting():
    measured = calibrator(
        "imu.mounting_deg=[170, 20, 90]",
        "calibration.mag_offset_ut=[1, 2, 3]",
        "calibration.mag_matrix=[[1.1, 0.1, 0], [0, 1, 0], [0, 0, 1]]",
        "calibration.accel_offset=[0.3, 0, 0]",
        "calibration.accel_scale=[1, 2, 1]",
    ).apply(READING)
    mounting = Rotation.from_euler("ZYX", [90, 20, 170], degrees=True)
    assert measured.accel == pytest.approx(mounting.apply([0.0, -0.4, 9.8]))
    assert measured.mag == pytest.approx(mounting.apply([19 * 1.1 + 0.3, 3, -43]))
    assert measured.gyro == pytest.approx(mounting.apply(READING.gyro))
