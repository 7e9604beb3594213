"""What the electronics make of the ideal readings that MuJoCo gives."""

from collections.abc import Sequence
from math import cos, exp, floor, sin, sqrt

import numpy as np

from bench_config.models import Config
from drivers import ImuSample
from service.maths import Vector
from service.twin.model import TrueRig
from service.twin.mujoco._scene import Array

_BLOCK = 512


class Sensor:
    """Gives a reading when one is due. Its noise is drawn in blocks, since numpy is slow one by one."""

    def __init__(
        self, chip: tuple[float, float, float, float], tick_hz: float, random: np.random.Generator
    ) -> None:
        self._noise, self._step, hz, correlation_time = chip
        self.hz, self._random, self._count = min(hz, tick_hz), random, -1
        self._kept = exp(-1.0 / (self.hz * correlation_time)) if correlation_time else 0.0
        self._error: list[float] = random.normal(0.0, self._noise, 3).tolist()
        self._draws: list[list[float]] = []

    def is_due(self, time: float) -> bool:
        before, self._count = self._count, floor(time * self.hz + 1e-6)
        return self._count != before

    def read(self, ideal: Sequence[float]) -> Vector:
        kept, step = self._kept, self._step
        if not self._draws:
            self._draws = self._random.normal(0.0, self._noise * sqrt(1.0 - kept**2), (_BLOCK, 3)).tolist()
        self._error = [kept * old + new for old, new in zip(self._error, self._draws.pop(), strict=True)]
        x, y, z = map(float.__add__, self._error, ideal)
        return (round(x / step) * step, round(y / step) * step, round(z / step) * step) if step else (x, y, z)


class Imu:
    def __init__(self, config: Config, truth: TrueRig, seed: int) -> None:
        random, count, errors = np.random.default_rng(seed % 2**64), config.rig.motor_count, truth.calibration
        self._sensors = [Sensor(chip, config.loop.rate_hz, random) for chip in truth.chip[:3]]
        accel, mag, gyro = self._sensors
        self.rates = (accel.hz, mag.hz, gyro.hz)
        self._errors, self._gyro_bias = errors, truth.chip.gyro_bias
        self._gradient, soft_iron = np.array(truth.field_gradient_ut_m), np.linalg.inv(errors.mag_matrix)
        shafts = np.array(errors.mag_shaft_ut or np.zeros((count, 2, 3)))
        # The compass is linear in the room's field, 1, the total current, and each current, cosine and sine.
        self._compass = np.column_stack(
            [
                soft_iron,
                errors.mag_offset_ut,
                soft_iron @ config.twin.motor_field_ut / config.rig.max_torque,
                *(errors.mag_torque_ut or np.zeros((count, 3))),
                *shafts[:, 0],
                *shafts[:, 1],
            ]
        )
        self._sample = ImuSample(None, None, None)

    def read(
        self,
        time: float,
        ideal: list[float],
        pose: tuple[Array, Array],
        currents: Sequence[float],
        angles: list[float],
    ) -> ImuSample:
        """`ideal` has acceleration, rate and field; `pose` has the IMU's place and axes in the world.

        Between its updates a sensor gives the same tuple again, as a chip's register does.
        """
        accel, mag, gyro, _ = self._sample
        accelerometer, compass, gyroscope = self._sensors
        if accelerometer.is_due(time):
            errors = zip(ideal, self._errors.accel_scale, self._errors.accel_offset, strict=False)
            accel = accelerometer.read([value / scale + offset for value, scale, offset in errors])
        if gyroscope.is_due(time):
            gyro = gyroscope.read(
                [value + bias for value, bias in zip(ideal[3:6], self._gyro_bias, strict=True)]
            )
        if compass.is_due(time):
            place, axes = pose
            room = (self._gradient @ place @ axes + ideal[6:9]).tolist()
            causes = [*room, 1.0, sum(map(abs, currents)), *currents, *map(cos, angles), *map(sin, angles)]
            mag = compass.read((self._compass @ causes).tolist())
        self._sample = ImuSample(accel, mag, gyro)
        return self._sample
