"""Thins a stream of rows to a bounded number, keeping every column's peaks."""

from array import array
from collections.abc import Sequence
from math import nan

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_ROWS = 8000
_FIRST_WIDTH = 1e-3


class Thinner:
    """A row is a time, which must increase from zero, and then values; None or NaN is an unknown value.

    Past `most_rows`, time is cut into equal spans, and each keeps only its lowest and highest values.
    Spans only ever double, so thinning again loses no peak.
    """

    def __init__(self, columns: int, most_rows: int = MOST_ROWS) -> None:
        self._columns, self._most_rows = columns, most_rows
        self._values = array("d")
        self.span = 0.0  # seconds; zero while every row is kept

    def add(self, row: Sequence[float | None]) -> None:
        self._values.extend([nan if value is None else value for value in row])
        if len(self._values) >= 2 * self._most_rows * self._columns:
            self._values = array("d", self.rows().tobytes())

    def rows(self) -> Array:
        rows = np.array(self._values).reshape(-1, self._columns)
        if len(rows) <= self._most_rows and not self.span:
            return rows
        self.span = self.span or _FIRST_WIDTH
        while rows[-1, 0] >= self.span * (self._most_rows // 2):
            self.span *= 2
        return _extremes(rows, self.span)


def _extremes(rows: Array, span: float) -> Array:
    """Each span's extremes in the order in which they came, put at the span's first and last times."""
    starts = np.flatnonzero(np.diff(rows[:, 0] // span, prepend=-1.0))
    sizes = np.diff(starts, append=len(rows))
    low, high = np.fmin.reduceat(rows, starts), np.fmax.reduceat(rows, starts)

    def first_place(extreme: Array) -> NDArray[np.int64]:
        matches = rows == np.repeat(extreme, sizes, axis=0)
        return np.minimum.reduceat(np.where(matches, np.arange(len(rows))[:, None], len(rows)), starts)

    rising = first_place(low) <= first_place(high)
    pairs = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=1)
    return np.asarray(pairs[np.column_stack([sizes > 0, sizes > 1])])
