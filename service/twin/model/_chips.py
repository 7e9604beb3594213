"""The noise, resolution and update rates of the IMUs that the twin can have."""

from math import radians, sqrt
from typing import NamedTuple

from bench_config.models import Config, Twin
from drivers.built_in import BUILT_IN, DriverEntry
from service.maths import GRAVITY, ZERO, Vector, scale


class SensorSpec(NamedTuple):
    noise: float  # standard deviation of one reading
    step: float  # of one count
    hz: float  # 0 in CHIPS: new on every tick
    correlation_time: float = 0.0  # of the noise, s


class Chip(NamedTuple):
    accel: SensorSpec
    mag: SensorSpec
    gyro: SensorSpec
    gyro_bias: Vector

    @property
    def noise_free(self) -> bool:
        """Too quiet to change by a count, a still sensor repeats itself and would be taken for frozen."""
        return any(sensor.noise <= 0.3 * sensor.step for sensor in (self.accel, self.mag, self.gyro))


_MICRO_G, _DEGREE = GRAVITY * 1e-6, radians(1.0)
_BIAS = scale((0.6, -0.5, 0.6), _DEGREE)

# Noise is the data sheet's density times the root of the bandwidth that our drivers select.
CHIPS = {
    "bno055": Chip(
        accel=SensorSpec(150 * _MICRO_G * sqrt(125), 0.01, 250.0),
        mag=SensorSpec(0.6, 1 / 16, 30.0),
        gyro=SensorSpec(0.014 * _DEGREE * sqrt(116), _DEGREE / 16.384, 1000.0),
        gyro_bias=_BIAS,
    ),
    "mpu9250": Chip(
        accel=SensorSpec(300 * _MICRO_G * sqrt(92), GRAVITY / 8192, 1000.0),
        # The AK8963's data sheet gives no noise, so this is the BNO055's.
        mag=SensorSpec(0.6, 0.15, 100.0),
        gyro=SensorSpec(0.01 * _DEGREE * sqrt(92), _DEGREE / 16.4, 1000.0),
        gyro_bias=_BIAS,
    ),
    "ideal": Chip(SensorSpec(0.0, 0.0, 0.0), SensorSpec(0.0, 0.0, 0.0), SensorSpec(0.0, 0.0, 0.0), ZERO),
}


def true_chip(config: Config, twin: Twin) -> Chip:
    """The chip that `twin` names, with whatever else it says in place of the chip's own."""
    chip = CHIPS[twin.sensor or BUILT_IN["imu"].get(config.imu.driver, DriverEntry).sensor]

    def changed(
        own: SensorSpec, noise: float | None, hz: float | None, correlation_time: float
    ) -> SensorSpec:
        noise = own.noise if noise is None else noise
        return SensorSpec(noise, own.step, hz or own.hz or config.loop.rate_hz, correlation_time)

    correlation_time = twin.noise_correlation_time or 0.0
    needed = twin.calibration.gyro_bias if twin.calibration else None
    return Chip(
        changed(chip.accel, twin.accel_noise, twin.accel_hz, correlation_time),
        changed(chip.mag, twin.mag_noise_ut, twin.mag_hz, correlation_time),
        changed(chip.gyro, twin.gyro_noise, twin.gyro_hz, 0.0),
        twin.gyro_bias or (needed if needed and any(needed) else chip.gyro_bias),
    )
