"""The IMU on the simulated rig: where it sits, what disturbs it, and its noise, resolution and rates."""

from math import cos, exp, floor, sin, sqrt
from random import Random

from bench_config.models import Calibration, Config
from service.maths import (
    GRAVITY,
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    add,
    cross,
    from_euler_deg,
    integrate,
    inverse,
    multiply,
    rotate,
    scale,
    transform,
    unrotate,
)
from service.twin.model._chips import SensorSpec
from service.twin.model._plant import INSTANT, Plant
from service.twin.model._truth import world_field


class Digitiser:
    """Adds one sensor's noise, a first-order Gauss-Markov process, and rounds to its counts."""

    def __init__(self, sensor: SensorSpec, random: Random) -> None:
        self._noise, self._step, _, self._correlation_time = sensor
        self._gauss = random.gauss
        self._error, self._time = ZERO, -1e3

    def __call__(self, vector: Vector, time: float) -> Vector:
        (x, y, z), noise, step, gauss = vector, self._noise, self._step, self._gauss
        if self._correlation_time:
            kept = exp(-abs(time - self._time) / self._correlation_time)
            fresh, (a, b, c) = noise * sqrt(1.0 - kept * kept), self._error
            a, b, c = gauss(kept * a, fresh), gauss(kept * b, fresh), gauss(kept * c, fresh)
            self._error, self._time = (a, b, c), time
            x, y, z = x + a, y + b, z + c
        elif noise:
            x, y, z = gauss(x, noise), gauss(y, noise), gauss(z, noise)
        return (round(x / step) * step, round(y / step) * step, round(z / step) * step) if step else (x, y, z)


class Sensors:
    """An emulator may set `accel_hz`, `mag_hz` and `gyro_hz` as its registers say."""

    def __init__(self, config: Config, plant: Plant, seed: int | None = None) -> None:
        truth = plant.truth
        accel, mag, gyro, self._gyro_bias = truth.chip
        self.accel_hz, self.mag_hz, self.gyro_hz = accel.hz, mag.hz, gyro.hz
        self.noise_free = truth.chip.noise_free
        random = Random(config.twin.seed if seed is None else seed)
        self._digitise_accel, self._digitise_mag, self._digitise_gyro = (
            Digitiser(sensor, random) for sensor in (accel, mag, gyro)
        )
        self._plant, self._field = plant, world_field(config)
        mounting = from_euler_deg(truth.mounting_deg)
        self._mounting = None if mounting == IDENTITY else mounting
        self._lever_arm = truth.lever_arm if any(truth.lever_arm) else None
        self._gradient = truth.field_gradient_ut_m
        self._errors = None if truth.calibration == Calibration() else truth.calibration
        self._soft_iron = inverse(truth.calibration.mag_matrix)
        self._motor_field = scale(config.twin.motor_field_ut, 1.0 / config.rig.max_torque)
        self._accel = self._mag = self._gyro = ZERO
        self._accel_count = self._mag_count = self._gyro_count = -1

    def read(self) -> tuple[Vector, Vector, Vector]:
        """Acceleration (m/s²), field (µT) and rate (rad/s) in sensor axes, each as of its last update."""
        time = self._plant.time + INSTANT
        if (count := floor(time * self.accel_hz)) != self._accel_count:
            taken, self._accel_count = count / self.accel_hz, count
            self._accel = self._digitise_accel(self._acceleration(time - taken), taken)
        if (count := floor(time * self.mag_hz)) != self._mag_count:
            taken, self._mag_count = count / self.mag_hz, count
            self._mag = self._digitise_mag(self._magnetic_field(time - taken), taken)
        if (count := floor(time * self.gyro_hz)) != self._gyro_count:
            rate = unrotate(self._mounting, self._plant.rate) if self._mounting else self._plant.rate
            self._gyro, self._gyro_count = self._digitise_gyro(add(rate, self._gyro_bias), time), count
        return self._accel, self._mag, self._gyro

    def _acceleration(self, age: float) -> Vector:
        """g·up + α × r + ω × (ω × r), for an IMU at r from the pivot."""
        accel = self._seen(self._attitude(age), (0.0, 0.0, GRAVITY))
        if arm := self._lever_arm:
            rate = self._plant.rate
            swing = add(cross(self._plant.acceleration, arm), cross(rate, cross(rate, arm)))
            accel = add(accel, unrotate(self._mounting, swing) if self._mounting else swing)
        if errors := self._errors:
            (x, y, z), (a, b, c) = accel, errors.accel_scale
            accel = add((x / a, y / b, z / c), errors.accel_offset)
        return accel

    def _magnetic_field(self, age: float) -> Vector:
        q, room = self._attitude(age), self._field
        if arm := self._lever_arm:
            room = add(room, transform(self._gradient, rotate(q, arm)))
        mag = self._seen(q, room)
        currents, angles, speeds = self._plant.shafts
        if self._motor_field != ZERO:
            mag = add(mag, scale(self._motor_field, sum(map(abs, self._plant.torques))))
        if errors := self._errors:
            mag = add(transform(self._soft_iron, mag), errors.mag_offset_ut)
            for field, current in zip(errors.mag_torque_ut or (), currents, strict=False):
                mag = add(mag, scale(field, current))
            for (at_0, at_90), angle, speed in zip(errors.mag_shaft_ut or (), angles, speeds, strict=False):
                then = angle - speed * (age + errors.mag_delay)
                mag = add(mag, add(scale(at_0, cos(then)), scale(at_90, sin(then))))
        return mag

    def _attitude(self, age: float) -> Quaternion:
        q = self._plant.q
        return integrate(q, self._plant.rate, -age) if age > 100 * INSTANT else q

    def _seen(self, q: Quaternion, world: Vector) -> Vector:
        return unrotate(multiply(q, self._mounting) if self._mounting else q, world)
