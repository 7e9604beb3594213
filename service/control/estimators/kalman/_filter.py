"""The part of the filter that every rig shares: the body's motion, and the IMU.

With u the acceleration that the motors give, and a the rest:

    q′ = ½·q ⊙ ω,    ω′ = u + a + J⁻¹(Jω × ω + gravity),    gyro = ω + bias

The estimate follows these on every tick, in plain Python. The covariance P is that of its errors, where the
attitude's is a small turn δθ in body axes. P costs several times as much to move, so innovations are gathered
for a few ticks, and each sensor's mean then updates the filter once.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import cos, sin
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.control.estimators.kalman._batch import Batch, Mean
from service.control.estimators.kalman._parameters import COMMISSIONED, ROUGH, KalmanOptions, KalmanParameters
from service.control.innovations import BiasTest, NoiseMeter
from service.control.model import RigModel
from service.control.paper import euler_torque
from service.control.sensing import heading_error, tilt_error
from service.control.signals import Drive, Estimate, Screened
from service.maths import (
    AXES,
    GRAVITY,
    ZERO,
    Matrix,
    Vector,
    cross,
    diagonal,
    dot,
    integrate,
    norm,
    plus,
    rotate,
    scale,
    subtract,
    transform,
    unrotate,
    vertical,
)

Array = NDArray[np.float64]
# δθ, ω, a, the gyro's bias, and what calibration left in the compass (as a share) and in the accelerometer.
ANGLE, RATE, ACCELERATION, BIAS, IRON, OFFSET = (slice(start, start + 3) for start in range(0, 18, 3))
SHARED = 18
EYE = np.eye(3)


class Reading(NamedTuple):
    """One sensor's part in an update."""

    innovation: Sequence[float]
    jacobian: Array  # H
    mean: Mean  # that it was made from


def cross_matrix(v: Vector) -> Matrix:
    x, y, z = v
    return ((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0))


def corrected(value: Vector, errors: Sequence[float]) -> Vector:
    return (value[0] + errors[0], value[1] + errors[1], value[2] + errors[2])


class Filter(ABC):
    size: int

    def __init__(self, model: RigModel, options: KalmanOptions, start: Estimate, bias: Vector | None) -> None:
        """`bias` is the gyro's, or None to do without it."""
        self._model, self._inverse, self.options = model, model.mobility, options
        self._parameters = p = KalmanParameters()
        self._priors = priors = COMMISSIONED if model.is_commissioned else ROUGH
        self._has_gyro = bias is not None
        self.q, self.rate = start.q, start.rate
        self.bias = ZERO if bias is None or model.gyro_is_calibrated else bias  # rad/s
        self._unmodelled = ZERO  # a, rad/s²
        self._iron = self._offset = ZERO
        self.acceleration = ZERO  # rad/s², by the model
        self.disturbance = start.disturbance  # N·m from outside
        self.motor_error = ZERO  # N·m that the motors give beyond what the config says
        self.uncertainty = (2.0**0.5 * p.angle_error, p.angle_error)  # rad: σ of tilt and of heading

        errors = np.zeros(self.size)
        errors[ANGLE], errors[RATE] = p.angle_error, p.rate_error
        errors[ACCELERATION] = priors.torque * model.max_acceleration
        if self._has_gyro:
            errors[BIAS] = p.calibrated_bias_error if model.gyro_is_calibrated else p.bias_error
            # Only a gyro knows a turn well enough to show up an error in the vectors.
            errors[IRON], errors[OFFSET] = priors.iron, priors.accel_offset
        self._covariance, self._identity = np.diag(errors**2), np.eye(self.size)
        self._dynamics = np.zeros((self.size, self.size))  # A: the errors' derivative is A times the errors
        self._dynamics[ANGLE, RATE] = self._dynamics[RATE, ACCELERATION] = EYE
        self._seconds = self._update_period = 0.0  # since the last update, and from that to the next
        self._tilts, self._headings, self._gyros = Batch(), Batch(), Batch()
        self._gyro_noise = NoiseMeter(3, p.gyro_floor)
        self._tilt_test, self._heading_test, self._gyro_test = (
            BiasTest(seconds, p.bias_sigmas) for seconds, _ in (p.tilt_test, p.heading_test, p.gyro_test)
        )

    def predict(self, dt: float, torque: Vector, drive: Drive) -> None:
        """`torque` is what the motors gave the body."""
        self.acceleration = acceleration = self._advance(dt, torque, drive)
        self.q = integrate(self.q, plus(self.rate, 0.5 * dt, acceleration), dt)
        self.rate = plus(self.rate, dt, acceleration)
        self._seconds += dt

    def correct(self, dt: float, screened: Screened, gyro: Vector | None, drive: Drive, age: float) -> None:
        """The IMU's readings are `age` seconds old."""
        p, rate, tilt, heading = self._parameters, self.rate, screened.tilt, screened.heading
        q, blur = integrate(self.q, rate, -age), p.jitter**2 * dot(rate, rate)
        if accel := screened.accel:
            error = tilt_error(vertical(q), subtract(accel, self._offset))
            self._tilts.add(error, tilt.variance + blur, tilt.span, self._seconds)
        if (mag := screened.mag) and screened.dip is not None:
            # Only the field's bearing is used, so that a bent field cannot tilt the estimate.
            angle = heading_error(rotate(q, plus(mag, -norm(mag), self._iron)), self._model.declination)
            variance = heading.variance / heading.weight + blur
            self._headings.add((angle, 0.0, 0.0), variance, heading.span, self._seconds)
        if gyro and self._has_gyro:
            noise, acceleration = self._gyro_noise, self.acceleration
            error = subtract(subtract(gyro, self.bias), plus(rate, -age, acceleration))
            noise.take(error, p.gyro_spike)
            unknown = (p.gyro_spike / (1 + noise.count)) ** 2
            variance = noise.variance + unknown + p.jitter**2 * dot(acceleration, acceleration)
            self._gyros.add(error, variance, dt, self._seconds)
        # While heading is unsure, the compass is not kept waiting: its readings would add up to a jump.
        heading_gain = self._headings.weight * self.uncertainty[1] ** 2
        if self._seconds >= self._update_period or heading_gain > p.urgent_gain:
            self._propagate(drive)
            if readings := self._readings(screened.dip):
                self._update(readings)
            block, up = self._covariance[ANGLE, ANGLE].tolist(), vertical(self.q)
            about_up = dot(up, transform(block, up))
            self.uncertainty = abs(sum(diagonal(block)) - about_up) ** 0.5, abs(about_up) ** 0.5
            self._seconds = 0.0

    @abstractmethod
    def _advance(self, dt: float, torque: Vector, drive: Drive) -> Vector:
        """Returns ω′, and moves the rig's own states."""

    @abstractmethod
    def _linearise(self, drive: Drive, noise: Array) -> float:
        """Fills in the rig's part of A and of a second's process `noise`. Returns how long they hold."""

    @abstractmethod
    def _suspect_torque(self, variance: Array, speed: float, horizontal: bool) -> None:
        """Allow for whatever can turn this rig by an angle of this `variance`, at `speed` rad/s."""

    def _propagate(self, drive: Drive) -> None:
        """P ← F·P·Fᵀ + Q, over the time since the last update."""
        noise = np.zeros(self.size)
        noise[ANGLE] = self._parameters.turn_error**2 * dot(self.rate, self.rate)
        noise[BIAS] = self.options.bias_drift**2 * self._has_gyro
        self._dynamics[ANGLE, ANGLE] = cross_matrix(scale(self.rate, -1.0))
        self._update_period = self._linearise(drive, noise)
        # To second order, or the nutation of fast wheels would grow with each step.
        half = 0.5 * self._seconds * self._dynamics
        transition = self._identity + 2.0 * (half + half @ half)
        half_noise = self._identity * (0.5 * self._seconds * noise)
        self._covariance = transition @ (self._covariance + half_noise) @ transition.T + half_noise

    def _readings(self, dip: float | None) -> list[Reading]:
        up = vertical(self.q)
        readings = [self._tilt(tilt, up)] if (tilt := self._tilts.take()) else []
        if (heading := self._headings.take()) and dip is not None:
            readings.append(self._heading(heading, up, dip))
        return [*readings, self._gyro(gyro)] if (gyro := self._gyros.take()) else readings

    def _update(self, readings: list[Reading]) -> None:
        rows = [(value, mean.variance, mean.time) for values, _, mean in readings for value in values]
        innovations, variances, times = np.array(rows).T
        jacobian = np.concatenate([reading.jacobian for reading in readings])
        # A mean shows the errors as they were at its own time. Taken for the present, it would lag.
        jacobian -= (self._seconds - times)[:, None] * (jacobian @ self._dynamics)
        spread = jacobian @ self._covariance  # H·P
        expected = spread @ jacobian.T  # S
        expected.flat[:: len(innovations) + 1] += variances
        gain = np.linalg.solve(expected, spread)  # Kᵀ
        covariance = self._covariance - spread.T @ gain
        self._covariance = 0.5 * (covariance + covariance.T)
        self._fold((gain.T @ innovations).tolist())

    def _fold(self, errors: list[float]) -> None:
        """Takes the errors that an update has found into the estimate."""
        self.q = integrate(self.q, corrected(ZERO, errors[ANGLE]), 1.0)
        self.rate, self.bias = corrected(self.rate, errors[RATE]), corrected(self.bias, errors[BIAS])
        self._unmodelled = corrected(self._unmodelled, errors[ACCELERATION])
        self._iron, self._offset = (
            corrected(self._iron, errors[IRON]),
            corrected(self._offset, errors[OFFSET]),
        )

    def _tilt(self, mean: Mean, up: Vector) -> Reading:
        error, variance, span, _ = mean
        east = unrotate(self.q, AXES[0])
        north = cross(up, east)
        jacobian = np.zeros((2, self.size))
        jacobian[:, ANGLE] = east, north
        jacobian[:, OFFSET] = scale(north, 1.0 / GRAVITY), scale(east, -1.0 / GRAVITY)
        if excess := self._tilt_test.excess(error, span, variance):
            self._suspect_angle(excess * span, self._parameters.tilt_test[1], up, horizontal=True)
        return Reading((dot(error, east), dot(error, north)), jacobian, mean)

    def _heading(self, mean: Mean, up: Vector, dip: float) -> Reading:
        (error, variance, span, _), declination = mean, self._model.declination
        # From the expected field: one taken from the reading would correlate with its noise.
        north = unrotate(self.q, (sin(declination), cos(declination), 0.0))
        jacobian = np.zeros((1, self.size))
        jacobian[0, ANGLE] = plus(up, sin(dip) / cos(dip), north)
        jacobian[0, IRON] = scale(cross(north, up), 1.0 / cos(dip))
        if excess := self._heading_test.excess(error, span, variance):
            self._suspect_angle(excess * span, self._parameters.heading_test[1], up, horizontal=False)
        return Reading(error[:1], jacobian, mean)

    def _gyro(self, mean: Mean) -> Reading:
        error, variance, span, _ = mean
        jacobian = self._identity[RATE] + self._identity[BIAS]
        if (excess := self._gyro_test.excess(error, span, variance)) and self.options.adapt:
            speed = self._parameters.gyro_test[1]
            self._covariance[RATE, RATE] += excess * span * speed * EYE
            self._covariance[ACCELERATION, ACCELERATION] += excess * span * speed**3 * EYE
        return Reading(error, jacobian, mean)

    def _suspect_angle(self, excess: float, speed: float, up: Vector, horizontal: bool) -> None:
        """Covariance matching: a vector's innovations have been biased, by `excess` rad²·s."""
        if not self.options.adapt:
            return
        about_vertical = np.outer(up, up)
        variance = excess * speed * (EYE - about_vertical if horizontal else about_vertical)
        self._covariance[ANGLE, ANGLE] += variance
        if self._has_gyro:
            self._covariance[BIAS, BIAS] += self._parameters.bias_share**2 * variance
        self._suspect_torque(variance, speed, horizontal)

    def _own_acceleration(self, gravity: Vector) -> Vector:
        """J⁻¹(Jω × ω + gravity)."""
        momentum = transform(self._model.inertia, self.rate)
        return transform(self._inverse, euler_torque(momentum, self.rate, gravity))
