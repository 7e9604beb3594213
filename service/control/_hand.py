"""Following a disarmed body, which hands move in ways that no torque model knows.

Without a model, lag costs more than noise does, so tilt follows the accelerometer closely. It holds back
only while the accelerometer is seen to feel more than gravity: its length is off, or its angle to the
field is. The compass can thus delay tilt, but never push it.
"""

from math import acos, hypot

from service.control._observer import Observer
from service.control._quest import vertical
from service.control._screening import GRAVITY, Screening
from service.maths import ZERO, Quaternion, Vector, blend, dot, rotate, scale

# Gains of angle and rate, as multiples of the bandwidth and of its square.
_TILT_GAINS = (21.0, 3.5)
_HEADING_GAINS = (2.0, 1.0)
# The errors, in g and in radians, that halve the accelerometer's weight.
_LENGTH_SCALE, _ANGLE_SCALE = 0.1, 0.032
_ANGLE_MEMORY = 0.4
# Steady shaking is partly forgiven, since waiting for it to end would lose the body.
_SHAKING_MEMORY, _SHAKING_SHARE = 2.0, 0.2
_JOLT_MEMORY, _JOLT_USUAL_MEMORY, _JOLT_SHARE = 0.1, 3.0, 0.7
_RATE_SMOOTHING = 0.1
_MOST_PER_SAMPLE = 0.8


class HandFollower:
    def __init__(self, observer: Observer, screening: Screening) -> None:
        self._observer, self._screening = observer, screening
        self._field: Vector | None = None
        self._usual_angle: float | None = None
        self._shaking = self._jolt = self._usual_jolt = 0.0
        self.bandwidth = 1.0
        # Most of a change in tilt arrives as corrections, well before the observer's rate learns of it.
        self.unlearnt_rate = ZERO

    def follow(self, q: Quaternion, accel: Vector | None, mag: Vector | None) -> None:
        screening, up = self._screening, vertical(q)
        tilt, heading = screening.tilt, screening.heading
        if mag is not None:
            field = rotate(q, mag)
            if screening.believes_compass(field, self._observer.rate, ZERO, coasting=False):
                self._field = field
                weight = (1.0 + _JOLT_SHARE * self._usual_jolt) / (1.0 + self._jolt)
                self._correct(scale(up, heading.error[2]), heading.span, weight, _HEADING_GAINS)
        if accel is not None and screening.believes_accel(up, accel):
            span = tilt.span
            turn = self._correct(tilt.error, span, self._weigh(rotate(q, accel), span), _TILT_GAINS)
            self.unlearnt_rate = blend(self.unlearnt_rate, scale(turn, 1.0 / span), span, _RATE_SMOOTHING)

    def _weigh(self, accel: Vector, span: float) -> float:
        length = hypot(*accel)
        doubt = ((length / GRAVITY - 1.0) / _LENGTH_SCALE) ** 2
        self._jolt += (doubt - self._jolt) * span / (span + _JOLT_MEMORY)
        self._usual_jolt += (self._jolt - self._usual_jolt) * span / (span + _JOLT_USUAL_MEMORY)
        if self._field is not None and (lengths := length * hypot(*self._field)):
            angle = acos(max(-1.0, min(1.0, dot(accel, self._field) / lengths)))
            usual = angle if self._usual_angle is None else self._usual_angle
            doubt += ((angle - usual) / _ANGLE_SCALE) ** 2
            self._usual_angle = usual + (angle - usual) * span / (span + _ANGLE_MEMORY)
        self._shaking += (doubt - self._shaking) * span / (span + _SHAKING_MEMORY)
        return min((1.0 + _SHAKING_SHARE * self._shaking) / (1.0 + doubt), 1.0)

    def _correct(self, error: Vector, span: float, weight: float, gains: tuple[float, float]) -> Vector:
        """Returns the turn. The limits keep a slow sensor, or a slow log, stable."""
        share = min(weight * gains[0] * self.bandwidth * span, _MOST_PER_SAMPLE)
        quickening = min(weight * gains[1] * self.bandwidth**2 * span, 0.5 * share / span)
        turn = scale(error, share)
        self._observer.nudge(turn, scale(error, quickening))
        return turn
