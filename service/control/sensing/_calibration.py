"""From the sensor's axes and errors to the body's axes."""

from bench_config.models import Config
from service.control.signals import Measurement
from service.maths import AXES, ZERO, Matrix, Vector, from_euler_deg, rotate, subtract, transform, transpose


class Calibrator:
    def __init__(self, config: Config) -> None:
        calibration = config.calibration
        mounting = from_euler_deg(config.imu.mounting_deg)

        def mounted(rows: Matrix) -> Matrix:
            x, y, z = transpose(rows)
            return transpose((rotate(mounting, x), rotate(mounting, y), rotate(mounting, z)))

        sx, sy, sz = calibration.accel_scale
        self._accel_matrix = mounted(((sx, 0.0, 0.0), (0.0, sy, 0.0), (0.0, 0.0, sz)))
        self._mag_matrix = mounted(calibration.mag_matrix)
        self._gyro_matrix = mounted(AXES)
        self._accel_offset, self._mag_offset = calibration.accel_offset, calibration.mag_offset_ut
        self._gyro_bias = calibration.gyro_bias or ZERO

    def apply(self, raw: tuple[Vector | None, Vector | None, Vector | None, float]) -> Measurement:
        """`raw` is a driver's reading."""
        accel, mag, gyro, age = raw
        return Measurement(
            accel and transform(self._accel_matrix, subtract(accel, self._accel_offset)),
            mag and transform(self._mag_matrix, subtract(mag, self._mag_offset)),
            gyro and transform(self._gyro_matrix, subtract(gyro, self._gyro_bias)),
            age,
        )
