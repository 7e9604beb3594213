"""Changing from one estimate to another without a jump."""

from math import exp, hypot

from service.control.signals import Estimate
from service.maths import Vector, add, integrate, relative, scale, subtract, to_rotation_vector

_ATTITUDE_FADE = 0.3  # s; slower than the controller responds
_RATE_FADE = 0.04  # s; quick, since a wrong rate moves the body at once
_FADED = 1e-5  # rad, two seconds of arc; what is left is then dropped


class Handover:
    def __init__(self) -> None:
        self._last: Estimate | None = None
        self._offsets: tuple[Vector, Vector, Vector] | None = None  # of attitude, rate and torque

    def smooth(self, dt: float, estimate: Estimate, switched: bool) -> Estimate:
        """When the source has `switched`, carry on from the last estimate and let the difference fade."""
        if switched and (last := self._last) is not None:
            self._offsets = (
                to_rotation_vector(relative(estimate.q, integrate(last.q, last.rate, dt))),
                subtract(last.rate, estimate.rate),
                subtract(last.disturbance, estimate.disturbance),
            )
        if self._offsets is not None:
            (q, rate, disturbance, momentum), (turn, speed, torque) = estimate, self._offsets
            estimate = Estimate(integrate(q, turn, 1.0), add(rate, speed), add(disturbance, torque), momentum)
            quick = exp(-dt / _RATE_FADE)
            turn, speed = scale(turn, exp(-dt / _ATTITUDE_FADE)), scale(speed, quick)
            self._offsets = None if hypot(*turn, *speed) < _FADED else (turn, speed, scale(torque, quick))
        self._last = estimate
        return estimate
