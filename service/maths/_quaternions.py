"""Quaternions, which are scalar first and rotate body to world."""

from math import asin, atan2, cos, degrees, hypot, radians, sin

from service.maths._vectors import Vector, scale

Quaternion = tuple[float, float, float, float]

IDENTITY: Quaternion = (1.0, 0.0, 0.0, 0.0)


def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    pw, px, py, pz = p
    qw, qx, qy, qz = q
    return (
        pw * qw - px * qx - py * qy - pz * qz,
        pw * qx + px * qw + py * qz - pz * qy,
        pw * qy - px * qz + py * qw + pz * qx,
        pw * qz + px * qy - py * qx + pz * qw,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return (q[0], -q[1], -q[2], -q[3])


def relative(p: Quaternion, q: Quaternion) -> Quaternion:
    """p⁻¹ ⊙ q: the turn from `p` to `q`, in the axes of `p`."""
    pw, px, py, pz = p
    qw, qx, qy, qz = q
    return (
        pw * qw + px * qx + py * qy + pz * qz,
        pw * qx - px * qw - py * qz + pz * qy,
        pw * qy + px * qz - py * qw - pz * qx,
        pw * qz - px * qy + py * qx - pz * qw,
    )


def normalise(q: Quaternion) -> Quaternion:
    w, x, y, z = q
    factor = 1.0 / hypot(w, x, y, z)
    return (w * factor, x * factor, y * factor, z * factor)


def rotate(q: Quaternion, v: Vector) -> Vector:
    """R(q)·v: body to world."""
    w, x, y, z = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx)


def unrotate(q: Quaternion, v: Vector) -> Vector:
    """R(q)ᵀ·v: world to body."""
    w, x, y, z = q
    vx, vy, vz = v
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (vx - w * tx + y * tz - z * ty, vy - w * ty + z * tx - x * tz, vz - w * tz + x * ty - y * tx)


def from_rotation_vector(v: Vector) -> Quaternion:
    angle = hypot(*v)
    factor = sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    return (cos(0.5 * angle), v[0] * factor, v[1] * factor, v[2] * factor)


def to_rotation_vector(q: Quaternion) -> Vector:
    """Axis times angle of the short way round."""
    w, x, y, z = q
    length = hypot(x, y, z)
    factor = 2.0 * atan2(length, abs(w)) / length if length > 1e-12 else 2.0
    return scale((x, y, z), factor if w >= 0.0 else -factor)


def integrate(q: Quaternion, rate: Vector, dt: float) -> Quaternion:
    """`q` after turning at the body rate `rate` for `dt`. Written out, since every tick needs several."""
    x, y, z = rate[0] * dt, rate[1] * dt, rate[2] * dt
    angle = hypot(x, y, z)
    factor = sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    pw, px, py, pz = q
    qw = cos(0.5 * angle)
    qx, qy, qz = x * factor, y * factor, z * factor
    w = pw * qw - px * qx - py * qy - pz * qz
    x = pw * qx + px * qw + py * qz - pz * qy
    y = pw * qy - px * qz + py * qw + pz * qx
    z = pw * qz + px * qy - py * qx + pz * qw
    factor = 1.0 / hypot(w, x, y, z)
    return (w * factor, x * factor, y * factor, z * factor)


def angle_between(p: Quaternion, q: Quaternion) -> float:
    w, x, y, z = relative(p, q)
    return 2.0 * atan2(hypot(x, y, z), abs(w))


def vertical(q: Quaternion) -> Vector:
    """Up, in body axes: the last row of R(q)."""
    w, x, y, z = q
    return (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y))


def tilt(q: Quaternion) -> float:
    """Angle of the body's z axis from the vertical."""
    return 2.0 * atan2(hypot(q[1], q[2]), hypot(q[0], q[3]))


def from_euler_deg(euler_deg: Vector) -> Quaternion:
    """[roll, pitch, yaw], applied yaw, then pitch, then roll."""
    roll, pitch, yaw = (0.5 * radians(angle) for angle in euler_deg)
    heading = multiply((cos(yaw), 0.0, 0.0, sin(yaw)), (cos(pitch), 0.0, sin(pitch), 0.0))
    return multiply(heading, (cos(roll), sin(roll), 0.0, 0.0))


def to_euler_deg(q: Quaternion) -> Vector:
    w, x, y, z = q
    return (
        degrees(atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y))),
        degrees(asin(max(-1.0, min(1.0, 2.0 * (w * y - z * x))))),
        degrees(atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z))),
    )
