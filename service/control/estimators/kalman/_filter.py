"""The part of the filter that every rig shares: the body's motion, and the IMU.

Attitude is kept as a quaternion q. The state holds a small turn δθ from it, in body axes, which is folded
into q after each update. With u the acceleration that the motors give, and a the rest:

    q′ = ½·q ⊙ ω,    ω′ = u + a + J⁻¹(Jω × ω + gravity),    gyro = ω + bias
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from math import cos, sin
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.control.estimators.kalman._parameters import COMMISSIONED, ROUGH, KalmanOptions, KalmanParameters
from service.control.innovations import BiasTest, NoiseMeter
from service.control.model import RigModel
from service.control.sensing import heading_error, tilt_error
from service.control.signals import Drive, Estimate, Innovation, Screened
from service.maths import (
    AXES,
    GRAVITY,
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    cross,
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
    variance: float  # R, on each axis


def cross_matrix(v: Vector) -> Array:
    x, y, z = v
    return np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))


class Filter(ABC):
    size: int

    def __init__(self, model: RigModel, options: KalmanOptions, start: Estimate, bias: Vector | None) -> None:
        """`bias` is the gyro's, or None to do without it."""
        self._model, self._inverse, self.options = model, model.mobility, options
        self._parameters = p = KalmanParameters()
        self._priors = priors = COMMISSIONED if model.is_commissioned else ROUGH
        self._has_gyro = bias is not None
        self.q = start.q
        self.acceleration = ZERO  # rad/s², by the model
        self.disturbance = start.disturbance  # N·m from outside
        self.motor_error = ZERO  # N·m that the motors give beyond what the config says
        self._x, errors = np.zeros(self.size), np.zeros(self.size)
        self._x[RATE] = start.rate
        errors[ANGLE], errors[RATE] = p.angle_error, p.rate_error
        errors[ACCELERATION] = priors.torque * model.max_acceleration
        if bias is not None:
            self._x[BIAS] = ZERO if model.gyro_is_calibrated else bias
            errors[BIAS] = p.calibrated_bias_error if model.gyro_is_calibrated else p.bias_error
            # Only a gyro knows a turn well enough to show up an error in the vectors.
            errors[IRON], errors[OFFSET] = priors.iron, priors.accel_offset
        self._covariance = np.diag(errors**2)
        self._transition = np.eye(self.size)
        self._gyro_noise = NoiseMeter(3, p.gyro_floor)
        self._tilt_test, self._heading_test, self._gyro_test = (
            BiasTest(seconds, p.bias_sigmas) for seconds, _ in (p.tilt_test, p.heading_test, p.gyro_test)
        )

    @property
    def rate(self) -> Vector:
        return self._vector(RATE)

    @property
    def bias(self) -> Vector:
        return self._vector(BIAS)

    @property
    def uncertainty(self) -> tuple[float, float]:
        """Standard deviations of tilt and of heading, rad."""
        up, block = np.array(vertical(self.q)), self._covariance[ANGLE, ANGLE]
        heading = float(up @ block @ up)
        return abs(float(block.trace()) - heading) ** 0.5, abs(heading) ** 0.5

    def predict(self, dt: float, torque: Vector, drive: Drive) -> None:
        """`torque` is what the motors gave the body."""
        p, rate, transition = self._parameters, self.rate, self._transition
        noise = np.zeros(self.size)
        noise[ANGLE] = p.turn_error**2 * dot(rate, rate)
        noise[BIAS] = self.options.bias_drift**2 * self._has_gyro
        transition[ANGLE, ANGLE] = EYE - cross_matrix(scale(rate, dt))
        transition[ANGLE, RATE] = transition[RATE, ACCELERATION] = dt * EYE
        self.acceleration = acceleration = self._advance(dt, torque, drive, noise)
        self.q = integrate(self.q, plus(rate, 0.5 * dt, acceleration), dt)
        self._x[RATE] = plus(rate, dt, acceleration)
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance.flat[:: self.size + 1] += dt * noise

    def correct(self, dt: float, screened: Screened, gyro: Vector | None, drive: Drive, age: float) -> None:
        """The IMU's readings are `age` seconds old."""
        rate = self.rate
        q = integrate(self.q, rate, -age) if age else self.q
        blur = self._parameters.jitter**2 * dot(rate, rate)
        readings = self._motor_readings(dt, drive)
        if screened.accel is not None:
            readings.append(self._tilt(q, screened.accel, screened.tilt, blur))
        if screened.mag is not None and screened.dip is not None:
            readings.append(self._heading(q, screened.mag, screened.heading, screened.dip, blur))
        if gyro is not None and self._has_gyro:
            readings.append(self._gyro(dt, gyro, plus(rate, -age, self.acceleration)))
        if not readings:
            return
        innovations = [value for reading in readings for value in reading.innovation]
        jacobian = np.concatenate([reading.jacobian for reading in readings])
        spread = jacobian @ self._covariance  # H·P
        expected = spread @ jacobian.T  # S
        expected.flat[:: len(innovations) + 1] += [r.variance for r in readings for _ in r.innovation]
        gain = np.linalg.solve(expected, spread)  # Kᵀ
        covariance = self._covariance - spread.T @ gain
        self._covariance = 0.5 * (covariance + covariance.T)
        self._x += np.dot(innovations, gain)
        self._fold()

    @abstractmethod
    def _advance(self, dt: float, torque: Vector, drive: Drive, noise: Array) -> Vector:
        """Returns ω′. Moves the rig's own states, and fills in their transition and process `noise`."""

    @abstractmethod
    def _suspect_torque(self, variance: Array, speed: float, horizontal: bool) -> None:
        """Allow for whatever can turn this rig by an angle of this `variance`, at `speed` rad/s."""

    def _motor_readings(self, dt: float, drive: Drive) -> list[Reading]:
        return []

    def _fold(self) -> None:
        self.q = integrate(self.q, self._vector(ANGLE), 1.0)
        self._x[ANGLE] = 0.0

    def _tilt(self, q: Quaternion, accel: Vector, innovation: Innovation, blur: float) -> Reading:
        east, north, up = _world_axes(q)
        error = tilt_error(up, subtract(accel, self._vector(OFFSET)))
        jacobian = np.zeros((2, self.size))
        jacobian[:, ANGLE] = east, north
        jacobian[:, OFFSET] = scale(north, 1.0 / GRAVITY), scale(east, -1.0 / GRAVITY)
        variance = innovation.variance + blur
        if excess := self._tilt_test.excess(error, innovation.span, variance):
            self._suspect_angle(excess * innovation.span, self._parameters.tilt_test[1], up, horizontal=True)
        return Reading((dot(error, east), dot(error, north)), jacobian, variance)

    def _heading(
        self, q: Quaternion, mag: Vector, innovation: Innovation, dip: float, blur: float
    ) -> Reading:
        """Only the field's bearing is used, so that a bent field cannot tilt the estimate."""
        declination, up = self._model.declination, vertical(q)
        error = heading_error(rotate(q, plus(mag, -norm(mag), self._vector(IRON))), declination)
        # From the expected field: one taken from the reading would correlate with its noise.
        north = unrotate(q, (sin(declination), cos(declination), 0.0))
        jacobian = np.zeros((1, self.size))
        jacobian[0, ANGLE] = plus(up, sin(dip) / cos(dip), north)
        jacobian[0, IRON] = scale(cross(north, up), 1.0 / cos(dip))
        variance = innovation.variance / innovation.weight + blur
        if excess := self._heading_test.excess((error, 0.0, 0.0), innovation.span, variance):
            self._suspect_angle(excess * innovation.span, self._parameters.heading_test[1], up, False)
        return Reading((error,), jacobian, variance)

    def _gyro(self, dt: float, gyro: Vector, rate: Vector) -> Reading:
        p, noise = self._parameters, self._gyro_noise
        error = subtract(subtract(gyro, self.bias), rate)
        jacobian = np.zeros((3, self.size))
        jacobian[:, RATE] = jacobian[:, BIAS] = EYE
        noise.take(error, p.gyro_spike)
        unknown = (p.gyro_spike / (1 + noise.count)) ** 2
        variance = noise.variance + unknown + p.jitter**2 * dot(self.acceleration, self.acceleration)
        if (excess := self._gyro_test.excess(error, dt, variance)) and self.options.adapt:
            speed = p.gyro_test[1]
            self._covariance[RATE, RATE] += excess * dt * speed * EYE
            self._covariance[ACCELERATION, ACCELERATION] += excess * dt * speed**3 * EYE
        return Reading(error, jacobian, variance)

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

    def _vector(self, states: slice) -> Vector:
        x, y, z = self._x[states].tolist()
        return (x, y, z)

    def _own_acceleration(self, rate: Vector, gravity: Vector) -> Vector:
        """J⁻¹(Jω × ω + gravity)."""
        return transform(self._inverse, plus(gravity, 1.0, cross(transform(self._model.inertia, rate), rate)))


def _world_axes(q: Quaternion) -> Matrix:
    """East, north and up, in body axes."""
    east, up = unrotate(q, AXES[0]), vertical(q)
    return east, cross(up, east), up
