"""One sensor's innovations between two updates of the filter."""

from service.maths import ZERO, Vector, plus, scale


class Batch:
    """Their mean, weighted by the inverse of each one's variance, is worth as much as all of them."""

    def __init__(self) -> None:
        self._sum, self._span = ZERO, 0.0
        self.weight = 0.0  # the inverse of the mean's variance

    def __bool__(self) -> bool:
        return self.weight > 0.0

    def add(self, innovation: Vector, span: float, variance: float) -> None:
        """It stands for `span` seconds."""
        self._sum = plus(self._sum, 1.0 / variance, innovation)
        self.weight += 1.0 / variance
        self._span += span

    def take(self) -> tuple[Vector, float, float]:
        """The mean, its span and its variance. The batch is then empty."""
        variance = 1.0 / self.weight
        taken = scale(self._sum, variance), self._span, variance
        self._sum, self.weight, self._span = ZERO, 0.0, 0.0
        return taken
