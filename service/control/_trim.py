"""Advice on balancing a floating body."""

from math import hypot

from bench_config.models import Config
from service.control.signals import Estimate
from service.maths import GRAVITY, ZERO, blend

_TRIM_SECONDS = 5.0
_GRAM_MILLIMETRES = 1e6 / GRAVITY  # that weigh one newton metre


class TrimAdvice:
    """Turns the steady part of the outside torque into words. Only a floating body can be trimmed by it."""

    def __init__(self, config: Config) -> None:
        self._floats = config.rig.kind != "gimbal"
        self._negligible = 1e-3 * config.rig.max_torque
        self._torque = ZERO
        self._seconds = 0.0

    def restart(self) -> None:
        self._seconds = 0.0

    def watch(self, dt: float, estimate: Estimate) -> None:
        self._seconds += dt or 1e-9
        # Early estimates are poor, so the mean favours the later ones.
        memory = 0.5 * self._seconds
        self._torque = blend(
            self._torque, estimate.disturbance, dt, memory if memory < _TRIM_SECONDS else _TRIM_SECONDS
        )

    def words(self) -> str | None:
        x, y, _ = self._torque
        if not self._floats or self._seconds < _TRIM_SECONDS or hypot(x, y) < self._negligible:
            return None
        # Gravity gives m·g·(−r_y, r_x), and the cure is a shift of −m·r.
        moves = [
            f"{abs(moment) * _GRAM_MILLIMETRES:.3g} g·mm towards {'+' if moment > 0 else '-'}{axis}"
            for axis, moment in (("x", -y), ("y", x))
            if abs(moment) > 0.1 * hypot(x, y)
        ]
        return f"Outside torque is {1000 * hypot(x, y):.3g} mN·m. Held level, move {' and '.join(moves)}."
