"""One sensor's innovations between two updates of the filter."""

from typing import NamedTuple

from service.maths import ZERO, Vector, plus, scale


class Mean(NamedTuple):
    """Each is weighted by the inverse of its variance, so that this is worth as much as all of them."""

    innovation: Vector
    variance: float  # on each axis
    span: float  # seconds that they stand for
    time: float  # their mean, in seconds from the last update


class Batch:
    def __init__(self) -> None:
        self._sum, self._span, self._times = ZERO, 0.0, 0.0
        self.weight = 0.0  # the inverse of the mean's variance

    def add(self, innovation: Vector, variance: float, span: float, time: float) -> None:
        self._sum = plus(self._sum, 1.0 / variance, innovation)
        self.weight += 1.0 / variance
        self._span += span
        self._times += time / variance

    def take(self) -> Mean | None:
        """The batch is then empty."""
        if not self.weight:
            return None
        variance = 1.0 / self.weight
        mean = Mean(scale(self._sum, variance), variance, self._span, self._times * variance)
        self._sum, self._span, self._times, self.weight = ZERO, 0.0, 0.0, 0.0
        return mean
