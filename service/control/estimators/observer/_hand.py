"""Following a disarmed body, which hands move in ways that no torque model knows.

Without a model, lag costs more than noise does, so tilt follows the accelerometer closely. It holds back
only while the accelerometer is seen to feel more than gravity: its length is off, or its angle to the
field is. The compass can thus delay tilt, but never push it.
"""

from math import acos, hypot

from service.control.estimators.observer._parameters import ObserverParameters
from service.control.signals import Screened
from service.maths import GRAVITY, ZERO, Quaternion, Vector, blend, dot, rotate, scale, vertical

Nudge = tuple[Vector, Vector]  # a turn, and a change of rate


class HandFollower:
    def __init__(self, parameters: ObserverParameters) -> None:
        self._parameters = parameters
        self._field: Vector | None = None  # the last compass reading, in the world
        self._usual_angle: float | None = None  # rad between that and the acceleration
        self._shaking = self._jolt = self._usual_jolt = 0.0  # squared errors, over their scales
        # Most of a change in tilt arrives as corrections, well before the observer's rate learns of it.
        self.extra_rate = ZERO

    def take_extra_rate(self) -> Vector:
        rate, self.extra_rate = self.extra_rate, ZERO
        return rate

    def follow(self, q: Quaternion, screened: Screened, bandwidth: float) -> list[Nudge]:
        p, nudges = self._parameters, []
        if screened.mag is not None:
            self._field = rotate(q, screened.mag)
            error = scale(vertical(q), screened.heading.error[2])
            weight = (1.0 + p.usual_jolt_share * self._usual_jolt) / (1.0 + self._jolt)
            nudges.append(self._nudge(error, screened.heading.span, weight, p.hand_heading_gains, bandwidth))
        if screened.accel is not None:
            span = screened.tilt.span
            weight = self._weigh(rotate(q, screened.accel), span)
            nudges.append(self._nudge(screened.tilt.error, span, weight, p.hand_tilt_gains, bandwidth))
            self.extra_rate = blend(
                self.extra_rate, scale(nudges[-1][0], 1.0 / span), span, p.hand_rate_smoothing
            )
        return nudges

    def _weigh(self, accel: Vector, span: float) -> float:
        p, length = self._parameters, hypot(*accel)
        excess = ((length / GRAVITY - 1.0) / p.length_scale) ** 2
        self._jolt += (excess - self._jolt) * span / (span + p.jolt_memory)
        self._usual_jolt += (self._jolt - self._usual_jolt) * span / (span + p.usual_jolt_memory)
        if self._field is not None and (lengths := length * hypot(*self._field)):
            angle = acos(max(-1.0, min(1.0, dot(accel, self._field) / lengths)))
            usual = angle if self._usual_angle is None else self._usual_angle
            excess += ((angle - usual) / p.angle_scale) ** 2
            self._usual_angle = usual + (angle - usual) * span / (span + p.angle_memory)
        self._shaking += (excess - self._shaking) * span / (span + p.shaking_memory)
        return min((1.0 + p.shaking_share * self._shaking) / (1.0 + excess), 1.0)

    def _nudge(
        self, error: Vector, span: float, weight: float, gains: tuple[float, float], bandwidth: float
    ) -> Nudge:
        """The limits keep a slow sensor, or a slow log, stable."""
        share = min(weight * gains[0] * bandwidth * span, self._parameters.most_per_sample)
        rate_gain = min(weight * gains[1] * bandwidth**2 * span, 0.5 * share / span)
        return scale(error, share), scale(error, rate_gain)
