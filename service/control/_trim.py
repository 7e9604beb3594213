"""Advice on balancing a floating body.

Gravity's torque is up × c, where c is the weight times the centre of mass's offset. c is fitted to the
estimated outside torque by least squares. At one tilted attitude, an offset along the body's z axis looks
like one to the side, so the advice waits for a level hold, a second attitude, or `body.imbalance`.
"""

from math import hypot, radians

from bench_config.models import Config
from service.control.signals import Estimate
from service.maths import GRAVITY, ZERO, Vector, blend, cross, dot, scale, vertical

_SETTLING = 4.0  # s after arming in which the outside torque is still being found
_LEAST_SECONDS, _MEMORY = 1.0, 30.0  # s of rest in the fit
_REST_RATE = radians(3.0)  # rad/s; in a manoeuvre, an error in the inertia would count as imbalance
_LEVEL = radians(1.0)
_LEAST_SPREAD = radians(2.0)  # rad RMS over which the vertical must have moved in the body
_GRAM_MILLIMETRES = 1e6 / GRAVITY  # that weigh one newton metre


class TrimAdvice:
    def __init__(self, config: Config) -> None:
        self._floats = config.rig.floats
        self._negligible = 1e-3 * config.rig.max_torque
        self._known = config.body.imbalance
        self._squares = self._products = ZERO  # mean of up·upᵀ: its diagonal, and what is above that
        self._moment = ZERO  # mean of torque × up, N·m
        self.restart()

    def restart(self) -> None:
        self._armed_for = self._seconds = 0.0

    def watch(self, dt: float, estimate: Estimate) -> None:
        self._armed_for += dt
        if self._armed_for < _SETTLING or hypot(*estimate.rate) > _REST_RATE or not (dt and self._floats):
            return
        x, y, z = up = vertical(estimate.q)
        memory = min(self._seconds, _MEMORY)
        self._squares = blend(self._squares, (x * x, y * y, z * z), dt, memory)
        self._products = blend(self._products, (x * y, x * z, y * z), dt, memory)
        self._moment = blend(self._moment, cross(estimate.disturbance, up), dt, memory)
        self._seconds += dt

    def words(self) -> str | None:
        if self._seconds < _LEAST_SECONDS:
            return None
        if (imbalance := self._fit()) is None:
            return "Hold the table level, or at a second attitude, to find its balance."
        x, y, _ = imbalance
        if hypot(x, y) < self._negligible:
            return None
        moves = [
            f"{abs(moment) * _GRAM_MILLIMETRES:.3g} g·mm towards {'-' if moment > 0 else '+'}{axis}"
            for axis, moment in (("x", x), ("y", y))
            if abs(moment) > 0.1 * hypot(x, y)
        ]
        return f"Outside torque is {1000 * hypot(x, y):.3g} mN·m. Held level, move {' and '.join(moves)}."

    def _fit(self) -> Vector | None:
        """Solves (I − mean(up·upᵀ))·c = mean(torque × up), first for the sideways part at any c_z."""
        (xx, yy, zz), (xy, xz, yz), (mx, my, mz) = self._squares, self._products, self._moment
        determinant = (1.0 - xx) * (1.0 - yy) - xy * xy
        if determinant < _LEAST_SPREAD**2:
            return None  # on its side

        def sideways(x: float, y: float) -> Vector:
            return scale(((1.0 - yy) * x + xy * y, xy * x + (1.0 - xx) * y, 0.0), 1.0 / determinant)

        at_zero, per_z, coupling = sideways(mx, my), sideways(xz, yz), (xz, yz, 0.0)
        spread = 1.0 - zz - dot(coupling, per_z)
        if spread > _LEAST_SPREAD**2:
            z = (mz + dot(coupling, at_zero)) / spread
        elif self._known is not None:
            z = self._known[2]
        elif hypot(*per_z) < _LEVEL:
            z = 0.0
        else:
            return None
        return (at_zero[0] + z * per_z[0], at_zero[1] + z * per_z[1], z)
