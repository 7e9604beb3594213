"""A gimbal's geometry. Each joint turns right-handed about its axis, and carries the joints after it.

A gimbal with fewer than three joints is treated as three, of which the others are welded.
"""

from math import asin, atan2, cos, inf, pi, radians, remainder, sin, tau
from typing import NamedTuple

from bench_config.models import Gimbal
from service.maths import AXES, ZERO, Matrix, Quaternion, Vector, multiply, rotate, unrotate

# With the middle joint here, a turn about the lost axis takes six times the usual joint rate.
LOCK = radians(80.0)
# Room left for tracking error beside a limit on an angle.
MARGIN = radians(2.0)


class Stance(NamedTuple):
    base: Quaternion
    angles: Vector


class Joints:
    def __init__(self, gimbal: Gimbal) -> None:
        missing = "".join(letter for letter in "zyx" if letter not in gimbal.order)
        # With no z joint the base sets the heading. Otherwise a missing axis is the one being aimed.
        self.letters = missing + gimbal.order if "z" in missing else gimbal.order + missing
        self.slots = tuple(self.letters.index(letter) for letter in gimbal.order)
        self.welded = tuple(map(self.letters.index, missing))
        self._padding = (0.0,) * self.slots[0], (0.0,) * (2 - self.slots[-1])
        self._indices = tuple("xyz".index(letter) for letter in self.letters)
        self._parity = 1.0 if self.letters in "xyzxy" else -1.0
        self.zeros = tuple(map(radians, gimbal.joint_zero_deg or (0.0,) * gimbal.motor_count))
        self.ranges = [(-inf, inf)] * 3
        for slot, limits in zip(self.slots, gimbal.joint_limits_deg or (), strict=False):
            if limits:
                self.ranges[slot] = (radians(limits[0]), radians(limits[1]))

    def spread(self, values: tuple[float, ...]) -> Vector:
        """One value for each motor, with a zero put in for each welded joint."""
        before, after = self._padding
        a, b, c = (*before, *values, *after)
        return (a, b, c)

    def gather(self, values: Vector) -> tuple[float, ...]:
        return tuple([values[slot] for slot in self.slots])

    def attitude(self, angles: Vector) -> Quaternion:
        """The body in the base's axes."""
        i, j, k = self._indices
        return multiply(multiply(_turn(i, angles[0]), _turn(j, angles[1])), _turn(k, angles[2]))

    def jacobian(self, angles: Vector) -> Matrix:
        """Each joint's axis in body axes, as a row; zero for a welded one."""
        i, j, k = self._indices
        cb, sb = cos(angles[1]), self._parity * sin(angles[1])
        cc, sc = cos(angles[2]), self._parity * sin(angles[2])
        first, middle = [0.0] * 3, [0.0] * 3
        first[i], first[j], first[k], middle[i], middle[j] = cb * cc, -cb * sc, sb, sc, cc
        return (
            ZERO if 0 in self.welded else (first[0], first[1], first[2]),
            ZERO if 1 in self.welded else (middle[0], middle[1], middle[2]),
            ZERO if 2 in self.welded else AXES[k],
        )

    def solve(self, q: Quaternion, near: Vector) -> Vector:
        """The angles that give `q` in the base's axes, nearest to `near`."""
        i, j, k = self._indices
        parity = self._parity
        column, row = rotate(q, AXES[k]), unrotate(q, AXES[i])
        first = atan2(-parity * column[j], column[k])
        middle = asin(max(-1.0, min(1.0, parity * column[i])))
        last = atan2(-parity * row[j], row[i])
        if cos(near[1]) < 0.0:
            first, middle, last = first + pi, pi - middle, last + pi
        a, b, c = (
            old + remainder(new - old, tau) for new, old in zip((first, middle, last), near, strict=True)
        )
        return (a, b, c)

    def inside(self, angles: Vector) -> Vector:
        """The same attitude, with each joint going the other way round if only that is within its limits."""
        a, b, c = map(_inside, angles, self.ranges)
        return (a, b, c)

    def weld(self, angles: Vector) -> Vector:
        return self.spread(self.gather(angles))


def _turn(index: int, angle: float) -> Quaternion:
    c, s = cos(0.5 * angle), sin(0.5 * angle)
    return (c, s, 0.0, 0.0) if index == 0 else (c, 0.0, s, 0.0) if index == 1 else (c, 0.0, 0.0, s)


def _inside(angle: float, limits: tuple[float, float]) -> float:
    least, most = limits[0] + MARGIN, limits[1] - MARGIN
    if angle > most and angle - tau >= least:
        return angle - tau
    return angle + tau if angle < least and angle + tau <= most else angle
