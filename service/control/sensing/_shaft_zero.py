"""Finds out when the encoders have lost the zero that the shafts' magnets were calibrated against.

A magnet adds s = b·(C·cos φ + S·sin φ) to the field's strength, for b the field's direction. If its shaft is
really at φ + δ, compensation leaves (cos δ − 1)·s + sin δ·ds/dφ there. No attitude changes the strength, so
the estimate plays no part.
"""

from collections.abc import Sequence
from math import cos, hypot, radians, sin

from service.control.signals import Drive, Notice
from service.maths import Vector, dot

_SHIFTS = [(cos(radians(shift)) - 1.0, sin(radians(shift))) for shift in range(30, 360, 30)]
_FASTEST = 40.0  # rad/s; beyond it, USB's jitter blurs the angle
_MEMORY, _JUDGED_EVERY = 2000, 25  # readings
# A shift must explain this much of the strength's variance: in µT², as a share, and against chance.
_LEAST_VARIANCE, _LEAST_SHARE, _LEAST_CHI_SQUARED = 0.25**2, 0.15, 50.0


class _Shaft:
    """Running means and covariances of s, its slope q, and the strength e."""

    def __init__(self) -> None:
        self._count = 0
        self._s = self._q = self._e = 0.0
        self._ss = self._sq = self._qq = self._se = self._qe = self._ee = 0.0

    def shows_shift(self, s: float, q: float, e: float) -> bool:
        self._count += 1
        share = 1.0 / min(self._count, _MEMORY)
        s, q, e, kept = s - self._s, q - self._q, e - self._e, 1.0 - share
        self._s, self._q, self._e = self._s + share * s, self._q + share * q, self._e + share * e
        self._ss, self._sq = kept * (self._ss + share * s * s), kept * (self._sq + share * s * q)
        self._qq, self._se = kept * (self._qq + share * q * q), kept * (self._se + share * s * e)
        self._qe, self._ee = kept * (self._qe + share * q * e), kept * (self._ee + share * e * e)
        if self._count % _JUDGED_EVERY:
            return False
        explained = max(
            2.0 * (a * self._se + b * self._qe - a * b * self._sq) - a * a * self._ss - b * b * self._qq
            for a, b in _SHIFTS
        )
        return explained > max(_LEAST_VARIANCE, self._ee * max(_LEAST_SHARE, _LEAST_CHI_SQUARED * share))


class ShaftZeros:
    def __init__(self, magnets: Sequence[tuple[Vector, Vector]]) -> None:
        self._magnets, self._shafts = magnets, [_Shaft() for _ in magnets]
        self.warning: Notice | None = None

    def watch(self, field: Vector, phases: Sequence[tuple[float, float]], drive: Drive) -> None:
        """`field` has been compensated, with the shafts at the cosines and sines in `phases`."""
        if self.warning or not (strength := hypot(*field)):
            return
        for motor, (cosine, sine) in enumerate(phases):
            if drive.motor_speeds and abs(drive.motor_speeds[motor]) > _FASTEST:
                continue
            at_0, at_90 = self._magnets[motor]
            c, s = dot(field, at_0) / strength, dot(field, at_90) / strength
            if self._shafts[motor].shows_shift(c * cosine + s * sine, s * cosine - c * sine, strength):
                self.warning = Notice(
                    "encoder_zero",
                    f"The magnet on shaft {motor} is not where its encoder says, so the heading suffers. "
                    "Incremental encoders lose their zero with their power: home them, or use absolute ones. "
                    "If a motor, its magnet or the IMU has moved, run `attbench commission` again.",
                )
