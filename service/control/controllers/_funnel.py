"""The paper's controller: lines 20-23 of Algorithm 1, fed with what a real rig needs."""

from collections.abc import Callable
from math import hypot, sqrt
from typing import Any

from service.control import paper
from service.control.controllers._interface import Controller
from service.control.gains import Tuning
from service.control.model import RigModel
from service.control.signals import Estimate, Setpoint
from service.maths import ZERO, Quaternion, Vector, cross, diagonal, plus, scale, subtract

# The shares of the rate limit and of the motors' torque that closing an error may count on.
_RATE_SHARE = 0.5
_BRAKING_SHARE = 0.5


class FunnelController(Controller):
    def __init__(self, options: Any, model: RigModel) -> None:
        super().__init__(options, model)
        self._braking = _BRAKING_SHARE * model.max_acceleration  # rad/s²
        self._q_a = paper.Q_A_START
        self._error_a: Quaternion | None = None  # Q̃_a

    def use_tuning(self, tuning: Tuning) -> None:
        control, gains = tuning.control, tuning.gains
        self._gains, self._limits, self._wheels = gains, control.limit_approach, control.compensate_wheels
        self._lead = control.delay if control.compensate_delay else 0.0
        # An attitude error of q̃ is closed at this many times q̃ rad/s.
        self._closing = max(w / c for w, c in zip(diagonal(gains.k_w), diagonal(gains.k_c), strict=True))

    def use_tracking(
        self, error: Quaternion, barrier: Callable[[float], float], rate: Vector, acceleration: Vector
    ) -> None:
        self._tracking = (error, barrier, rate, acceleration)

    def torque(self, dt: float, estimate: Estimate, setpoint: Setpoint) -> Vector:
        error_c, barrier_for, rate, acceleration = self._tracking
        self._error_a = error_a = paper.auxiliary_error(self._q_a, error_c, self._error_a)
        barrier = barrier_for(paper.error_measure(error_a))
        self._q_a = paper.auxiliary_update(self._q_a, error_a, barrier, self._gains, dt)
        combined = paper.combined_error(barrier, error_a, error_c)
        desired_rate, desired_acceleration = paper.desired_motion(
            error_c, setpoint.rate, setpoint.acceleration
        )
        rate_error = subtract(rate, desired_rate)
        fx, fy, fz = paper.feed_forward(self.model.inertia, desired_rate, desired_acceleration)

        # The additions: look one delay ahead, limit the approach, and cancel the torques that are known.
        if lead := self._lead:
            combined = plus(combined, 0.5 * lead, rate_error)
            rate_error = plus(rate_error, lead, subtract(acceleration, desired_acceleration))
        if self._limits:
            angle = 2.0 * hypot(error_c[1], error_c[2], error_c[3])
            combined = self._within_limits(combined, angle, hypot(*desired_rate))
        hx, hy, hz = cross(rate, estimate.wheel_momentum) if self._wheels else ZERO
        dx, dy, dz = estimate.disturbance
        forward = (fx + hx - dx, fy + hy - dy, fz + hz - dz)
        return paper.control_torque(combined, rate_error, forward, self._gains)

    def _within_limits(self, error: Vector, angle: float, reference_rate: float) -> Vector:
        """`error`, shortened until the rate at which it would be closed is allowed, and can be stopped."""
        max_rate = self.model.max_rate
        spare = (
            _RATE_SHARE * (max_rate - reference_rate) if reference_rate < 0.9 * max_rate else 0.05 * max_rate
        )
        stoppable = sqrt(2.0 * self._braking * angle)
        allowed, asked = stoppable if stoppable < spare else spare, self._closing * hypot(*error)
        return scale(error, allowed / asked) if asked > allowed else error
