"""The prescribed-performance funnel: Algorithm 1, lines 6-15."""

from math import asin, atanh, degrees, exp, radians, sin, sqrt

from bench_config.models import Funnel as Settings
from service.maths import Quaternion

# The paper's "small constant" of line 12.
EPSILON = 1e-6
# The turning direction is kept until the other way is about 11° shorter.
_HYSTERESIS = 0.05
_LEAST_START = radians(20.0)


def to_error(angle: float) -> float:
    """e = 1 − cos(θ/2), without the cancellation."""
    return 2.0 * sin(0.25 * angle) ** 2


def to_degrees(error: float) -> float:
    return degrees(4.0 * asin(sqrt(0.5 * abs(error)))) if error < 1.0 else 180.0


def barrier_gain(error: float, width: float, delta: float) -> float:
    """E·Δ: the extra feedback as `error` nears the wall. Past the wall, the wall gives way."""
    if error > width:
        width = error + EPSILON
    ratio = error / width
    return atanh(ratio / delta) * delta / (width * (delta * delta - ratio * ratio))


def short_way(error: Quaternion, previous: Quaternion | None) -> Quaternion:
    """`error` or its negative, whichever points the short way round, whatever sign it came with.

    Near 180° it keeps to the side of the `previous` result, so that noise cannot leave the body dithering.
    """
    w, x, y, z = error
    if previous is None or abs(w) > _HYSTERESIS:
        keep = error > (0.0, 0.0, 0.0, 0.0)
    else:
        keep = w * previous[0] + x * previous[1] + y * previous[2] + z * previous[3] > 0.0
    return error if keep else (-w, -x, -y, -z)


class Funnel:
    def __init__(self, settings: Settings, cap: float, default_final_deg: float) -> None:
        self._default_final_deg = default_final_deg
        self._settings = settings
        self._start = self.width = 1.0
        self._elapsed: float | None = None
        self._outside = False
        self.breaches = 0
        self.retune(settings, cap)

    def retune(self, settings: Settings, cap: float) -> None:
        if settings != self._settings:
            self.restart()
        self._settings, self._cap = settings, cap
        self._final = settings.final_width(self._default_final_deg)
        self._ell, self._delta = settings.ell, settings.delta

    def restart(self) -> None:
        self._elapsed = None

    def advance(self, dt: float, error: float) -> None:
        """Narrow the envelope, and count a breach of it. It is never widened to fit the error."""
        if self._elapsed is None:
            # e grows with the square of the angle, so four times e is twice the angle.
            self._start = self._settings.xi_0 or max(4.0 * error, to_error(_LEAST_START), self._final)
            self._elapsed, self._outside = 0.0, False
        else:
            self._elapsed += dt
        self.width = (self._start - self._final) * exp(-self._ell * self._elapsed) + self._final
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
