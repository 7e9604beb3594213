"""What gravity and the magnetic field say about attitude."""

from math import atan2, cos, hypot, remainder, sin, tau

from bench_config.models import Truth
from service.maths import (
    Quaternion,
    Vector,
    conjugate,
    from_euler_deg,
    from_rotation_vector,
    multiply,
    rotate,
)


def field_direction(dip: float, declination: float) -> Vector:
    return (cos(dip) * sin(declination), cos(dip) * cos(declination), -sin(dip))


def level_first(accel: Vector, mag: Vector | None, declination: float) -> Quaternion:
    """Tilt from the accelerometer alone, then heading from the compass, or zero without one."""
    x, y, z = accel
    roll, pitch = atan2(y, z), atan2(-x, hypot(y, z))
    level = multiply(from_rotation_vector((0.0, pitch, 0.0)), from_rotation_vector((roll, 0.0, 0.0)))
    if mag is None:
        return level
    east, north, _ = rotate(level, mag)
    return multiply(from_rotation_vector((0.0, 0.0, atan2(east, north) - declination)), level)


def tilt_error(up: Vector, accel: Vector) -> Vector:
    """The turn, in body axes, that brings the estimated vertical `up` onto the measured one."""
    ux, uy, uz = up
    ax, ay, az = accel
    x, y, z = ay * uz - az * uy, az * ux - ax * uz, ax * uy - ay * ux
    sine = hypot(x, y, z)
    factor = atan2(sine, ax * ux + ay * uy + az * uz) / sine if sine else 0.0
    return (x * factor, y * factor, z * factor)


def heading_error(field: Vector, declination: float) -> float:
    """The turn about the vertical that puts `field`, a reading turned into the world, where it belongs."""
    return remainder(atan2(field[0], field[1]) - declination, tau)


def truth_frames(truth: Truth) -> tuple[Quaternion, Quaternion]:
    """The body's attitude is the first, times what the instrument measures, times the second."""
    upright = from_euler_deg((90.0 if truth.up == "y" else 0.0, 0.0, 0.0))
    world, mounting = from_euler_deg((0.0, 0.0, truth.heading_deg)), from_euler_deg(truth.mounting_deg)
    return multiply(world, upright), conjugate(multiply(mounting, upright))
