"""The filter for a floating body, which also learns its imbalance c, its drag k, and its motors' errors M.

    ω′ = (I + M)·J⁻¹(τ + h × ω) + J⁻¹(Jω × ω + up × c) + a − k·ω

Gravity gives no torque about the vertical. Keeping c apart from a is thus what lets tilt be quick while
heading, which has the noisier sensor, averages over many seconds.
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
    corrected,
    cross_matrix,
)
from service.control.estimators.kalman._parameters import KalmanOptions
from service.control.model import RigModel
from service.control.signals import Drive, Estimate
from service.maths import (
    ZERO,
    Matrix,
    Vector,
    accumulate,
    add,
    cross,
    diagonal,
    dot,
    norm,
    plus,
    scale,
    subtract,
    transform,
    vertical,
)

IMBALANCE, GAINS, DRAG = slice(SHARED, SHARED + 3), slice(SHARED + 3, SHARED + 12), SHARED + 12


class FloatingFilter(Filter):
    size = DRAG + 1

    def __init__(self, model: RigModel, options: KalmanOptions, start: Estimate, bias: Vector | None) -> None:
        super().__init__(model, options, start, bias)
        self._inertia, self._mobility = np.array(model.inertia), np.array(self._inverse)
        self._moment = min(diagonal(model.inertia))  # kg m², to turn accelerations into torques
        up, priors = vertical(start.q), self._priors
        # What the estimate that it starts from adds to the config is no surer than it is large.
        unknown = subtract(start.disturbance, model.gravity_torque(up))
        self._imbalance = add(model.imbalance or ZERO, cross(unknown, up))  # c, N·m
        self._unmodelled = transform(self._inverse, scale(up, dot(unknown, up)))
        self._gains: Matrix = (ZERO, ZERO, ZERO)  # M
        self._drag = 0.0  # k, 1/s
        self._rate_driven = ZERO  # rad/s that the motors have added since the last update, by the config
        errors = np.zeros(self.size)
        errors[ACCELERATION], errors[DRAG] = self._unmodelled, self._parameters.drag_error
        errors[IMBALANCE] = priors.imbalance * model.max_torque + norm(unknown)
        errors[GAINS] = np.where(EYE, priors.gain, priors.skew).ravel()
        self._covariance += np.diag(errors**2)

    def _advance(self, dt: float, torque: Vector, drive: Drive) -> Vector:
        inertia, rate = self._model.inertia, self.rate
        driven = transform(self._inverse, add(torque, cross(drive.wheel_momentum or ZERO, rate)))
        extra, self._rate_driven = transform(self._gains, driven), plus(self._rate_driven, dt, driven)
        gravity, outside = cross(vertical(self.q), self._imbalance), plus(self._unmodelled, -self._drag, rate)
        self.disturbance = accumulate(gravity, 1.0, inertia, outside)
        self.motor_error = transform(inertia, extra)
        return add(add(add(driven, extra), outside), self._own_acceleration(gravity))

    def _linearise(self, drive: Drive, noise: Array) -> float:
        p, dynamics, mobility, rate = self._parameters, self._dynamics, self._mobility, self.rate
        momentum = accumulate(drive.wheel_momentum or ZERO, 1.0, self._model.inertia, rate)
        about_up, about_c, about_momentum, about_rate = np.array(
            [cross_matrix(v) for v in (vertical(self.q), self._imbalance, momentum, rate)]
        )
        dynamics[RATE, ANGLE] = -mobility @ about_c @ about_up
        dynamics[RATE, RATE] = mobility @ (about_momentum - about_rate @ self._inertia)
        dynamics[RATE, IMBALANCE] = mobility @ about_up
        driven, self._rate_driven = scale(self._rate_driven, 1.0 / self._seconds), ZERO
        dynamics[RATE, GAINS] = driven + ZERO + ZERO, ZERO + driven + ZERO, ZERO + ZERO + driven
        dynamics[RATE, DRAG] = scale(rate, -1.0)

        drift = self.options.torque_drift
        if drift is None:
            drift = p.unmeasured_drift if drive.wheel_momentum is None else p.torque_drift
        noise[RATE], noise[ACCELERATION] = p.rate_drift**2, drift**2
        noise[IMBALANCE] = (self.options.imbalance_drift * self._moment) ** 2
        nutation = norm(momentum) / self._moment  # rad/s, at most
        return min(p.floating_update, p.nutation_step / (nutation or 1.0))

    def _fold(self, errors: list[float]) -> None:
        super()._fold(errors)
        (x, y, z), gains = self._gains, errors[GAINS]
        self._gains = corrected(x, gains[:3]), corrected(y, gains[3:6]), corrected(z, gains[6:])
        self._imbalance, self._drag = corrected(self._imbalance, errors[IMBALANCE]), self._drag + errors[DRAG]

    def _suspect_torque(self, variance: Array, speed: float, horizontal: bool) -> None:
        if horizontal:
            response = self._moment * self._mobility
            self._covariance[RATE, RATE] += speed**2 * response @ variance @ response
            self._covariance[IMBALANCE, IMBALANCE] += speed**4 * self._moment**2 * variance
        else:
            self._covariance[RATE, RATE] += speed**2 * variance
            self._covariance[ACCELERATION, ACCELERATION] += speed**4 * variance
