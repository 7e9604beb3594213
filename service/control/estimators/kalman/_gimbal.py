"""The filter for a gimbal, which also learns the attitude b of its base and that base's rate.

The encoders measure b⁻¹ ⊙ q. On a still base they carry the estimate, and the IMU has all the time it needs
to find b. The base's process noise follows the motion that is seen in it, so under sway the IMU takes over.
"""

import numpy as np

from service.control.estimators.kalman._filter import (
    ACCELERATION,
    ANGLE,
    EYE,
    RATE,
    SHARED,
    Array,
    Filter,
    Reading,
)
from service.control.estimators.kalman._parameters import KalmanOptions
from service.control.innovations import BiasTest
from service.control.model import RigModel
from service.control.signals import Drive, Estimate
from service.maths import (
    AXES,
    ZERO,
    Quaternion,
    Vector,
    accumulate,
    add,
    blend,
    conjugate,
    dot,
    from_rotation_vector,
    multiply,
    normalise,
    relative,
    rotate,
    scale,
    to_rotation_vector,
    transform,
    vertical,
)

# A small turn from b, and its rate, in world axes.
BASE, BASE_RATE = slice(SHARED, SHARED + 3), slice(SHARED + 3, SHARED + 6)


class GimbalFilter(Filter):
    size = BASE_RATE.stop

    def __init__(self, model: RigModel, options: KalmanOptions, start: Estimate, bias: Vector | None) -> None:
        super().__init__(model, options, start, bias)
        p = self._parameters
        self._base: Quaternion | None = None  # b
        self._joint_rate = ZERO  # rad/s, smoothed
        self._sway = np.zeros(3)  # (rad/s)²: mean square of the base's rate about each axis
        self._encoder_test = BiasTest(p.encoder_test[0], p.bias_sigmas)
        self._covariance[BASE, BASE] = p.angle_error**2 * EYE
        self._covariance[BASE_RATE, BASE_RATE] = p.base_rate_error**2 * EYE

    def _advance(self, dt: float, torque: Vector, drive: Drive, noise: Array) -> Vector:
        p, rest = self._parameters, self._vector(ACCELERATION)
        gravity = self._model.gravity_torque(vertical(self.q))
        self.disturbance = accumulate(gravity, 1.0, self._model.inertia, rest)
        self._joint_rate = joint_rate = blend(self._joint_rate, drive.joint_rate, dt, p.joint_rate_smoothing)
        kept = p.base_rate_memory / (p.base_rate_memory + dt)
        self._turn_base(scale(self._vector(BASE_RATE), dt))
        self._x[BASE_RATE] *= kept
        self._sway += (self._x[BASE_RATE] ** 2 - self._sway) * (dt / (dt + p.sway_memory))
        self._transition[BASE, BASE_RATE], self._transition[BASE_RATE, BASE_RATE] = dt * EYE, kept * EYE

        drift = self.options.torque_drift
        noise[RATE] = p.joint_rate_drift**2
        noise[ACCELERATION] = (p.friction_drift if drift is None else drift) ** 2
        noise[BASE] = p.base_drift**2 + p.skew_error**2 * dot(joint_rate, joint_rate)
        noise[BASE_RATE] = p.sway_gain * self._sway
        return add(add(transform(self._inverse, torque), rest), self._own_acceleration(self.rate, gravity))

    def _motor_readings(self, dt: float, drive: Drive) -> list[Reading]:
        p, joints = self._parameters, drive.joint_attitude
        if joints is None or drive.age:
            return []
        self._base = self._base or multiply(self.q, conjugate(joints))
        error = to_rotation_vector(relative(self.q, multiply(self._base, joints)))
        jacobian = np.zeros((3, self.size))
        jacobian[:, ANGLE] = EYE
        jacobian[:, BASE] = [rotate(self.q, scale(axis, -1.0)) for axis in AXES]
        # Both the encoders' timing and the IMU's are uncertain, and stay so for a few readings.
        variance = p.encoder_error**2 + (2.0 * p.jitter) ** 2 * dot(self._joint_rate, self._joint_rate)
        if (excess := self._encoder_test.excess(error, dt, variance)) and self.options.adapt:
            speed = p.encoder_test[1]
            growth = excess * dt * speed**3 * EYE
            self._covariance[RATE, RATE] += growth
            self._covariance[BASE_RATE, BASE_RATE] += growth
            self._covariance[ACCELERATION, ACCELERATION] += speed**2 * growth
        return [Reading(error, jacobian, variance)]

    def _suspect_torque(self, variance: Array, speed: float, horizontal: bool) -> None:
        """The encoders would have seen the body turn by itself, so it is the base that has."""
        largest = float(variance.max()) * EYE
        self._covariance[BASE, BASE] += largest
        self._covariance[BASE_RATE, BASE_RATE] += speed**2 * largest
        self._covariance[RATE, RATE] += speed**2 * variance

    def _fold(self) -> None:
        super()._fold()
        self._turn_base(self._vector(BASE))
        self._x[BASE] = 0.0

    def _turn_base(self, turn: Vector) -> None:
        self._base = self._base and normalise(multiply(from_rotation_vector(turn), self._base))
