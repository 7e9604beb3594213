"""The filter for a gimbal, which also learns the attitude b of its base and that base's rate.

The encoders measure b⁻¹ ⊙ q. On a still base they carry the estimate, and the IMU has all the time it needs
to find b. The base's process noise follows the motion that is seen in it, so under sway the IMU takes over.
"""

from service.control.estimators.kalman._batch import Batch
from service.control.estimators.kalman._filter import (
    ACCELERATION,
    ANGLE,
    EYE,
    RATE,
    SHARED,
    Array,
    Filter,
    Reading,
    corrected,
)
from service.control.estimators.kalman._parameters import KalmanOptions
from service.control.innovations import BiasTest
from service.control.model import RigModel
from service.control.signals import Drive, Estimate, Screened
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
        self._base_rate = ZERO  # rad/s
        self._joint_rate = ZERO  # rad/s, smoothed
        self._sway = ZERO  # (rad/s)²: mean square of the base's rate about each axis
        self._encoders, self._encoder_test = Batch(), BiasTest(p.encoder_test[0], p.bias_sigmas)
        self._covariance[BASE, BASE] = p.angle_error**2 * EYE
        self._covariance[BASE_RATE, BASE_RATE] = p.base_rate_error**2 * EYE
        self._dynamics[BASE, BASE_RATE], self._dynamics[BASE_RATE, BASE_RATE] = EYE, -EYE / p.base_rate_memory

    def correct(self, dt: float, screened: Screened, gyro: Vector | None, drive: Drive, age: float) -> None:
        p, joints, joint_rate = self._parameters, drive.joint_attitude, self._joint_rate
        if joints and not drive.age:
            self._base = self._base or multiply(self.q, conjugate(joints))
            error = to_rotation_vector(relative(self.q, multiply(self._base, joints)))
            # Both the encoders' timing and the IMU's are uncertain, and stay so for a few readings.
            variance = p.encoder_error**2 + (2.0 * p.jitter) ** 2 * dot(joint_rate, joint_rate)
            self._encoders.add(error, variance, dt, self._seconds)
        super().correct(dt, screened, gyro, drive, age)

    def _advance(self, dt: float, torque: Vector, drive: Drive) -> Vector:
        p, gravity = self._parameters, self._model.gravity_torque(vertical(self.q))
        self.disturbance = accumulate(gravity, 1.0, self._model.inertia, self._unmodelled)
        self._joint_rate = blend(self._joint_rate, drive.joint_rate, dt, p.joint_rate_smoothing)
        self._turn_base(scale(self._base_rate, dt))
        self._base_rate = blend(self._base_rate, ZERO, dt, p.base_rate_memory)
        return add(accumulate(self._unmodelled, 1.0, self._inverse, torque), self._own_acceleration(gravity))

    def _linearise(self, drive: Drive, noise: Array) -> float:
        p, drift, (x, y, z) = self._parameters, self.options.torque_drift, self._base_rate
        self._sway = blend(self._sway, (x * x, y * y, z * z), self._seconds, p.sway_memory)
        noise[RATE] = p.joint_rate_drift**2
        noise[ACCELERATION] = (p.friction_drift if drift is None else drift) ** 2
        noise[BASE] = p.base_drift**2 + p.skew_error**2 * dot(self._joint_rate, self._joint_rate)
        noise[BASE_RATE] = scale(self._sway, p.sway_gain)
        return p.swaying_update if sum(self._sway) > p.still_base**2 else p.gimbal_update

    def _readings(self, dip: float | None) -> list[Reading]:
        readings = super()._readings(dip)
        if not (mean := self._encoders.take()):
            return readings
        error, variance, span, _ = mean
        jacobian = self._identity[ANGLE].copy()
        jacobian[:, BASE] = [rotate(self.q, scale(axis, -1.0)) for axis in AXES]
        if (excess := self._encoder_test.excess(error, span, variance)) and self.options.adapt:
            speed = self._parameters.encoder_test[1]
            growth = excess * span * speed**3 * EYE
            self._covariance[RATE, RATE] += growth
            self._covariance[BASE_RATE, BASE_RATE] += growth
            self._covariance[ACCELERATION, ACCELERATION] += speed**2 * growth
        return [*readings, Reading(error, jacobian, mean)]

    def _suspect_torque(self, variance: Array, speed: float, horizontal: bool) -> None:
        """The encoders would have seen the body turn by itself, so it is the base that has."""
        largest = float(variance.max()) * EYE
        self._covariance[BASE, BASE] += largest
        self._covariance[BASE_RATE, BASE_RATE] += speed**2 * largest
        self._covariance[RATE, RATE] += speed**2 * variance

    def _fold(self, errors: list[float]) -> None:
        super()._fold(errors)
        self._turn_base(corrected(ZERO, errors[BASE]))
        self._base_rate = corrected(self._base_rate, errors[BASE_RATE])

    def _turn_base(self, turn: Vector) -> None:
        self._base = self._base and normalise(multiply(from_rotation_vector(turn), self._base))
