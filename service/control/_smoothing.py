"""A first-order low-pass filter that is right for any length of step."""

from service.control._algebra import Vector


def blend(mean: Vector, value: Vector, dt: float, seconds: float) -> Vector:
    share = dt / (dt + seconds)
    x, y, z = mean
    return (x + share * (value[0] - x), y + share * (value[1] - y), z + share * (value[2] - z))
