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
    cross_matrix,
)
from service.control.estimators.kalman._parameters import KalmanOptions
from service.control.model import RigModel
from service.control.signals import Drive, Estimate
from service.maths import (
    ZERO,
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
        self._x[IMBALANCE] = add(model.imbalance or ZERO, cross(unknown, up))
        self._x[ACCELERATION] = transform(self._inverse, scale(up, dot(unknown, up)))
        errors = np.zeros(self.size)
        errors[ACCELERATION], errors[DRAG] = self._x[ACCELERATION], self._parameters.drag_error
        errors[IMBALANCE] = priors.imbalance * model.max_torque + norm(unknown)
        errors[GAINS] = np.where(EYE, priors.gain, priors.skew).ravel()
        self._covariance += np.diag(errors**2)

    def _advance(self, dt: float, torque: Vector, drive: Drive, noise: Array) -> Vector:
        p, inertia, mobility = self._parameters, self._model.inertia, self._mobility
        rate, up, imbalance = self.rate, vertical(self.q), self._vector(IMBALANCE)
        wheels = drive.wheel_momentum or ZERO
        driven = transform(self._inverse, add(torque, cross(wheels, rate)))
        x, y, z = (self._x[GAINS].reshape(3, 3) @ driven).tolist()
        gravity, outside = cross(up, imbalance), plus(self._vector(ACCELERATION), -float(self._x[DRAG]), rate)
        self.disturbance, self.motor_error = (
            accumulate(gravity, 1.0, inertia, outside),
            transform(inertia, (x, y, z)),
        )

        transition, momentum = self._transition, accumulate(wheels, 1.0, inertia, rate)
        step, about_up = dt * mobility, cross_matrix(up)
        transition[RATE, ANGLE] = -step @ cross_matrix(imbalance) @ about_up
        # To second order, or the nutation of fast wheels would grow with each step.
        half = 0.5 * step @ (cross_matrix(momentum) - cross_matrix(rate) @ self._inertia)
        transition[RATE, RATE] = EYE + 2.0 * (half + half @ half)
        transition[RATE, IMBALANCE] = step @ about_up
        for axis in range(3):
            first = GAINS.start + 3 * axis
            transition[RATE.start + axis, first : first + 3] = scale(driven, dt)
        transition[RATE, DRAG] = scale(rate, -dt)

        drift = self.options.torque_drift
        if drift is None:
            drift = p.unmeasured_drift if drive.wheel_momentum is None else p.torque_drift
        noise[RATE], noise[ACCELERATION] = p.rate_drift**2, drift**2
        noise[IMBALANCE] = (self.options.imbalance_drift * self._moment) ** 2
        return add(add(add(driven, (x, y, z)), outside), self._own_acceleration(rate, gravity))

    def _suspect_torque(self, variance: Array, speed: float, horizontal: bool) -> None:
        if horizontal:
            response = self._moment * self._mobility
            self._covariance[RATE, RATE] += speed**2 * response @ variance @ response
            self._covariance[IMBALANCE, IMBALANCE] += speed**4 * self._moment**2 * variance
        else:
            self._covariance[RATE, RATE] += speed**2 * variance
            self._covariance[ACCELERATION, ACCELERATION] += speed**4 * variance
