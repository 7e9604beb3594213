"""The steps by which a filter moves its state, each in one call, since calls are most of a tick's cost."""

from service.maths._algebra import Matrix, Vector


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
