"""Line 3: the attitude Q_y that best turns the measured directions b_i onto the known ones r_i."""

from math import hypot, sqrt

from service.maths import Quaternion, Vector, multiply, normalise

# Directions closer than about 0.06° to parallel span no plane.
_PARALLEL = 1e-3


class Quest:
    """The optimum that QUEST iterates for, in closed form, and so with no singularity at 180°.

    With equal weights, the best rotation takes the bisectors of the measured pair onto those of the known
    pair. It also maps their cross products exactly, so the paper's third vector changes nothing.
    """

    def __init__(self, r_1: Vector, r_2: Vector) -> None:
        self._known = _bisector_frame(r_1, r_2)

    def solve(self, b_1: Vector, b_2: Vector) -> Quaternion | None:
        """Q_y = argmin Σ‖r_i − R(Q)·b_i‖², of either sign; None for zero or parallel vectors."""
        measured = _bisector_frame(b_1, b_2)
        if measured is None or self._known is None:
            return None
        w, x, y, z = measured
        return multiply(self._known, (w, -x, -y, -z))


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
