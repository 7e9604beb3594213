"""Three-vectors and 3×3 matrices. `plus`, `accumulate` and `blend` each save a call on the tick."""

from math import hypot

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

ZERO: Vector = (0.0, 0.0, 0.0)
UP: Vector = (0.0, 0.0, 1.0)
AXES: Matrix = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)


def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


def subtract(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


def scale(a: Vector, factor: float) -> Vector:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    ax, ay, az = a
    bx, by, bz = b
    return (ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


def norm(a: Vector) -> float:
    return hypot(*a)


def unit(a: Vector) -> Vector:
    return scale(a, 1.0 / hypot(*a))


def transform(m: Matrix, v: Vector) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = m
    x, y, z = v
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)


def transpose(m: Matrix) -> Matrix:
    (a, b, c), (d, e, f), (g, h, i) = m
    return ((a, d, g), (b, e, h), (c, f, i))


def inverse(m: Matrix) -> Matrix:
    a, b, c = m
    factor = 1.0 / dot(a, cross(b, c))
    return transpose((scale(cross(b, c), factor), scale(cross(c, a), factor), scale(cross(a, b), factor)))


def diagonal(m: Matrix) -> Vector:
    return (m[0][0], m[1][1], m[2][2])


def plus(total: Vector, factor: float, v: Vector) -> Vector:
    """total + factor·v"""
    return (total[0] + factor * v[0], total[1] + factor * v[1], total[2] + factor * v[2])


def accumulate(total: Vector, factor: float, m: Matrix, v: Vector) -> Vector:
    """total + factor·m·v"""
    (a, b, c), (d, e, f), (g, h, i) = m
    x, y, z = v
    return (
        total[0] + factor * (a * x + b * y + c * z),
        total[1] + factor * (d * x + e * y + f * z),
        total[2] + factor * (g * x + h * y + i * z),
    )


def blend(mean: Vector, value: Vector, dt: float, seconds: float) -> Vector:
    """A first-order low-pass filter that is stable for any length of step."""
    share = dt / (dt + seconds)
    x, y, z = mean
    return (x + share * (value[0] - x), y + share * (value[1] - y), z + share * (value[2] - z))
