"""A running funnel: the paper's lines 6-15, with a restart, a cap on the gain, and a count of breaches."""

from math import asin, degrees, radians, sin, sqrt

from bench_config.models import Funnel
from service.control.paper import barrier_gain, funnel_width

_LEAST_START = radians(20.0)


def to_error(angle: float) -> float:
    """e = 1 − cos(θ/2), without the cancellation."""
    return 2.0 * sin(0.25 * angle) ** 2


def to_degrees(error: float) -> float:
    return degrees(4.0 * asin(sqrt(0.5 * abs(error)))) if error < 1.0 else 180.0


class RunningFunnel:
    def __init__(self, default_final_deg: float) -> None:
        self._default_final_deg = default_final_deg
        self._start = self.width = 1.0  # ξ⁰ and ξ
        self._elapsed: float | None = None  # seconds since the restart; None until the next error is seen
        self._outside = False
        self.breaches = 0
        self._settings = Funnel()

    def retune(self, settings: Funnel, cap: float) -> None:
        if settings != self._settings:
            self.restart()
        self._settings, self._cap = settings, cap
        self._final = settings.final_width(self._default_final_deg)
        self._ell, self._delta = settings.ell, settings.delta

    def restart(self) -> None:
        self._elapsed = None

    def rearm(self) -> None:
        self._elapsed, self.breaches = None, 0

    def advance(self, dt: float, error: float) -> None:
        """Narrow the envelope, and count a breach of it. It is never widened to fit the error."""
        if self._elapsed is None:
            # e grows with the square of the angle, so four times e is twice the angle.
            self._start = self._settings.xi_0 or max(4.0 * error, to_error(_LEAST_START), self._final)
            self._elapsed, self._outside = 0.0, False
        else:
            self._elapsed += dt
        self.width = funnel_width(self._start, self._final, self._ell, self._elapsed)
        outside = error > self.width
        if outside and not self._outside:
            self.breaches += 1
        self._outside = outside

    def gain(self, error: float) -> float:
        """E·Δ, capped. The cap is reached only at the wall, so noise well inside it raises no gain."""
        width = self.width
        gain = barrier_gain(error, width, self._delta)
        cap = self._cap * error / width if error < width else self._cap
        return gain if gain < cap else cap
