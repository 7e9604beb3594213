"""The paper's controller: Algorithm 1, lines 20-23, with its additions."""

from math import hypot, sqrt

from bench_config.models import Control
from service.control.funnel import Funnel, short_way
from service.control.gains import Gains, diagonal
from service.control.model import RigModel
from service.control.signals import Estimate, Setpoint
from service.maths import (
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    cross,
    integrate,
    plus,
    relative,
    scale,
    subtract,
    transform,
    unrotate,
)

# The shares of the rate limit and of the motors' torque that closing an error may count on.
_RATE_SHARE = 0.5
_BRAKING_SHARE = 0.5


class FunnelController:
    def __init__(self, model: RigModel, funnel: Funnel, control: Control, gains: Gains) -> None:
        self._model, self._funnel = model, funnel
        self._braking = _BRAKING_SHARE * model.max_acceleration
        self.reset()
        self.retune(control, gains)

    def retune(self, control: Control, gains: Gains) -> None:
        self._k_w, self._k_c, self._k_beta = gains.k_w, gains.k_c, gains.k_beta
        self._lead = control.delay if control.compensate_delay else 0.0
        self._limits_approach, self._wheels = control.limit_approach, control.compensate_wheels
        # An attitude error of q̃ is closed at this many times q̃ rad/s.
        self._closing = max(w / c for w, c in zip(diagonal(gains.k_w), diagonal(gains.k_c), strict=True))

    def reset(self) -> None:
        self._auxiliary = IDENTITY  # Q_a
        self._lag: Quaternion | None = None  # Q̃_a

    def torque(
        self,
        dt: float,
        error: Quaternion,
        rate: Vector,
        estimate: Estimate,
        setpoint: Setpoint,
        acceleration: Vector,
    ) -> Vector:
        """`error` is Q̃_c, pointing the short way; `acceleration` is the body's, by the observer's model."""
        inertia = self._model.inertia
        _, cx, cy, cz = error
        self._lag = aw, ax, ay, az = short_way(relative(self._auxiliary, error), self._lag)
        barrier = self._funnel.gain(1.0 - abs(aw))
        self._auxiliary = integrate(
            self._auxiliary, transform(self._k_beta, (ax, ay, az)), (barrier + 1.0) * dt
        )
        pull = (barrier * ax + cx, barrier * ay + cy, barrier * az + cz)

        wanted_rate, wanted_acceleration = (
            unrotate(error, setpoint.rate),
            unrotate(error, setpoint.acceleration),
        )
        rate_error = subtract(rate, wanted_rate)
        if lead := self._lead:
            pull = plus(pull, 0.5 * lead, rate_error)
            rate_error = plus(rate_error, lead, subtract(acceleration, wanted_acceleration))
        if self._limits_approach:
            pull = self._within_limits(pull, 2.0 * hypot(cx, cy, cz), hypot(*wanted_rate))

        px, py, pz = transform(self._k_w, pull)
        vx, vy, vz = transform(self._k_c, rate_error)
        gx, gy, gz = cross(wanted_rate, transform(inertia, wanted_rate))
        fx, fy, fz = transform(inertia, wanted_acceleration)
        hx, hy, hz = cross(rate, estimate.wheel_momentum) if self._wheels else ZERO
        dx, dy, dz = estimate.disturbance
        return (gx + fx + hx - dx - px - vx, gy + fy + hy - dy - py - vy, gz + fz + hz - dz - pz - vz)

    def _within_limits(self, pull: Vector, angle: float, reference_rate: float) -> Vector:
        max_rate = self._model.max_rate
        spare = (
            _RATE_SHARE * (max_rate - reference_rate) if reference_rate < 0.9 * max_rate else 0.05 * max_rate
        )
        stoppable = sqrt(2.0 * self._braking * angle)
        allowed, asked = stoppable if stoppable < spare else spare, self._closing * hypot(*pull)
        return scale(pull, allowed / asked) if asked > allowed else pull
