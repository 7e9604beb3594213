"""The IMU on the simulated rig: noise, resolution, update rates, mounting, and what calibration removes."""

from math import cos, floor, radians, sin, sqrt
from random import Random
from typing import NamedTuple

from bench_config.models import Calibration, Config
from drivers.built_in import BUILT_IN, DriverEntry
from service.maths import (
    GRAVITY,
    IDENTITY,
    ZERO,
    Vector,
    add,
    from_euler_deg,
    integrate,
    inverse,
    multiply,
    scale,
    transform,
    unrotate,
)
from service.twin.model._plant import INSTANT, Plant
from service.twin.model._truth import given

# The field at middle latitudes, for a config that leaves it to be measured.
DIP_DEG, STRENGTH_UT = 60.0, 50.0


class SensorSpec(NamedTuple):
    noise: float  # standard deviation of one reading
    step: float  # of one count
    hz: float | None  # None: new on every tick


class Chip(NamedTuple):
    accel: SensorSpec
    mag: SensorSpec
    gyro: SensorSpec
    gyro_bias: Vector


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
    "ideal": Chip(SensorSpec(0.0, 0.0, None), SensorSpec(0.0, 0.0, None), SensorSpec(0.0, 0.0, None), ZERO),
}


def world_field(config: Config) -> Vector:
    field = config.field
    dip, east = radians(given(field.dip_deg, DIP_DEG)), radians(field.declination_deg)
    return scale(
        (cos(dip) * sin(east), cos(dip) * cos(east), -sin(dip)), given(field.strength_ut, STRENGTH_UT)
    )


class Sensors:
    """An emulator may set `accel_hz`, `mag_hz` and `gyro_hz` as its registers say."""

    def __init__(self, config: Config, plant: Plant, seed: int | None = None) -> None:
        twin, tick_hz = config.twin, config.loop.rate_hz
        chip = CHIPS[twin.sensor or BUILT_IN["imu"].get(config.imu.driver, DriverEntry).sensor]
        self.accel_hz = twin.accel_hz or chip.accel.hz or tick_hz
        self.mag_hz = twin.mag_hz or chip.mag.hz or tick_hz
        self.gyro_hz = twin.gyro_hz or chip.gyro.hz or tick_hz
        self._accel_grain = (given(twin.accel_noise, chip.accel.noise), chip.accel.step)
        self._mag_grain = (given(twin.mag_noise_ut, chip.mag.noise), chip.mag.step)
        self._gyro_grain = (given(twin.gyro_noise, chip.gyro.noise), chip.gyro.step)
        self._gyro_bias = twin.gyro_bias or chip.gyro_bias
        # Too quiet to change by a count, a still sensor repeats itself and would be taken for frozen.
        grains = (self._accel_grain, self._mag_grain, self._gyro_grain)
        self.noise_free = any(noise <= 0.3 * step for noise, step in grains)
        self._plant, self._field = plant, world_field(config)
        mounting = from_euler_deg(twin.mounting_deg or config.imu.mounting_deg)
        self._mounting = None if mounting == IDENTITY else mounting
        errors = twin.calibration or config.calibration
        self._errors = None if errors == Calibration() else errors
        self._soft_iron = inverse(errors.mag_matrix)
        self._motor_field = scale(twin.motor_field_ut, 1.0 / config.rig.max_torque)
        self._gauss = Random(twin.seed if seed is None else seed).gauss
        self._accel = self._mag = self._gyro = ZERO
        self._accel_count = self._mag_count = self._gyro_count = -1

    def read(self) -> tuple[Vector, Vector, Vector]:
        """Acceleration (m/s²), field (µT) and rate (rad/s) in sensor axes, each as of its last update."""
        time = self._plant.time + INSTANT
        if (count := floor(time * self.accel_hz)) != self._accel_count:
            accel = self._seen((0.0, 0.0, GRAVITY), time - count / self.accel_hz)
            if errors := self._errors:
                (x, y, z), (a, b, c) = accel, errors.accel_scale
                accel = add((x / a, y / b, z / c), errors.accel_offset)
            self._accel, self._accel_count = self._digitise(accel, *self._accel_grain), count
        if (count := floor(time * self.mag_hz)) != self._mag_count:
            mag = self._seen(self._field, time - count / self.mag_hz)
            if self._motor_field != ZERO:
                mag = add(mag, scale(self._motor_field, sum(map(abs, self._plant.torques))))
            if errors := self._errors:
                mag = add(transform(self._soft_iron, mag), errors.mag_offset_ut)
            self._mag, self._mag_count = self._digitise(mag, *self._mag_grain), count
        if (count := floor(time * self.gyro_hz)) != self._gyro_count:
            rate = unrotate(self._mounting, self._plant.rate) if self._mounting else self._plant.rate
            self._gyro, self._gyro_count = (
                self._digitise(add(rate, self._gyro_bias), *self._gyro_grain),
                count,
            )
        return self._accel, self._mag, self._gyro

    def flawless(self) -> tuple[Vector, Vector]:
        """The acceleration and the field that a perfect sensor would read now."""
        return self._seen((0.0, 0.0, GRAVITY), 0.0), self._seen(self._field, 0.0)

    def _seen(self, world: Vector, age: float) -> Vector:
        q = self._plant.q
        if age > 100 * INSTANT:
            q = integrate(q, self._plant.rate, -age)
        return unrotate(multiply(q, self._mounting) if self._mounting else q, world)

    def _digitise(self, vector: Vector, noise: float, step: float) -> Vector:
        x, y, z = vector
        if noise:
            gauss = self._gauss
            x, y, z = gauss(x, noise), gauss(y, noise), gauss(z, noise)
        return (round(x / step) * step, round(y / step) * step, round(z / step) * step) if step else (x, y, z)
