"""Attitude from two measured directions."""

from math import atan2, cos, hypot, sin, sqrt

from service.maths import Quaternion, Vector, from_rotation_vector, multiply, normalise, rotate

UP: Vector = (0.0, 0.0, 1.0)
# Directions closer than about 0.06° to parallel span no plane.
_PARALLEL = 1e-3


def vertical(q: Quaternion) -> Vector:
    """Up, in body axes: the last row of R(q)."""
    w, x, y, z = q
    return (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y))


def field_direction(dip: float, declination: float) -> Vector:
    return (cos(dip) * sin(declination), cos(dip) * cos(declination), -sin(dip))


class Quest:
    """The optimum that QUEST iterates for, in closed form, and so with no singularity at 180°.

    With equal weights, the best rotation takes the bisectors of the measured pair onto those of the known
    pair. It also maps their cross products exactly, so the paper's third vector changes nothing.
    """

    def __init__(self, first: Vector, second: Vector) -> None:
        self._known = _bisector_frame(first, second)

    def solve(self, first: Vector, second: Vector) -> Quaternion | None:
        """Body to world, of either sign; None for zero or parallel vectors."""
        measured = _bisector_frame(first, second)
        if measured is None or self._known is None:
            return None
        w, x, y, z = measured
        return multiply(self._known, (w, -x, -y, -z))


def level_first(accel: Vector, mag: Vector | None, declination: float) -> Quaternion:
    """Tilt from the accelerometer alone, then heading from the compass, or zero without one."""
    x, y, z = accel
    roll, pitch = atan2(y, z), atan2(-x, hypot(y, z))
    level = multiply(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    if mag is None:
        return level
    east, north, _ = rotate(level, mag)
    return multiply(from_rotation_vector((0.0, 0.0, atan2(east, north) - declination)), level)


def _bisector_frame(first: Vector, second: Vector) -> Quaternion | None:
    """The rotation whose columns are the pair's sum, their difference, and the normal to both."""
    ax, ay, az = first
    bx, by, bz = second
    a, b = hypot(ax, ay, az), hypot(bx, by, bz)
    if a == 0.0 or b == 0.0:
        return None
    ax, ay, az, bx, by, bz = ax / a, ay / a, az / a, bx / b, by / b, bz / b
    ux, uy, uz, vx, vy, vz = ax + bx, ay + by, az + bz, ax - bx, ay - by, az - bz
    u, v = sqrt(ux * ux + uy * uy + uz * uz), sqrt(vx * vx + vy * vy + vz * vz)
    if u < _PARALLEL or v < _PARALLEL:
        return None
    ux, uy, uz, vx, vy, vz = ux / u, uy / u, uz / u, vx / v, vy / v, vz / v
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    # Each branch is the quaternion times one of its components, chosen to be at least a half.
    if nz < 0.0:
        if ux > vy:
            return normalise((vz - ny, 1.0 + ux - vy - nz, uy + vx, nx + uz))
        return normalise((nx - uz, uy + vx, 1.0 - ux + vy - nz, vz + ny))
    if ux < -vy:
        return normalise((uy - vx, nx + uz, vz + ny, 1.0 - ux - vy + nz))
    return normalise((1.0 + ux + vy + nz, vz - ny, nx - uz, uy - vx))
