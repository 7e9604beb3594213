"""Figures over every sample of a run, in constant memory."""

from collections import Counter
from math import ceil, log

from service.twin.simulation import Rms

_STEP = 1.01


class Spread(Rms):
    """RMS and peak of the sizes of the known values."""

    peak: float | None = None

    def add(self, value: float | None) -> None:
        if value is not None:
            super().add(value)
            self.peak = max(self.peak or 0.0, abs(value))


class Histogram:
    """Quantiles of values from 1 up. They come out at most 1 % high, and never low."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self.peak: float | None = None

    def add(self, value: float | None) -> None:
        if value is not None:
            self._counts[ceil(log(max(value, 1.0), _STEP))] += 1
            self.peak = max(value, self.peak or 0.0)

    def quantile(self, share: float) -> float | None:
        left = share * self._counts.total()
        for power in sorted(self._counts):
            left -= self._counts[power]
            if left <= 0:
                return min(_STEP**power, self.peak or 0.0)
        return None


class Rises:
    """How far a counter went up. It may start again from zero, as the breaches do on arming."""

    def __init__(self) -> None:
        self._last = 0
        self.total: int | None = None

    def add(self, count: int | None) -> None:
        if count is not None:
            self.total = (self.total or 0) + (count if count < self._last else count - self._last)
            self._last = count
