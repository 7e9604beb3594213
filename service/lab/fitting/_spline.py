"""Quantities that change during a run, as cubic B-splines on one set of evenly spaced knots.

A key is a quantity's name with a prime for each derivative, so "angles'" are the angles' rates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray
from scipy import sparse

from service.lab.series import Array, resample

ORDER = 4
# Between two knots, the weight of each of four coefficients: [power of the way across, coefficient].
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@dataclass(frozen=True)
class Spline:
    start: float
    spacing: float
    coefficients: Array  # [knot, channel]
    channels: Mapping[str, slice]

    @classmethod
    def near(cls, times: Array, guesses: Mapping[str, Array], spacing: float) -> Self:
        """Close to `guesses`, each of which has a row for each of `times`."""
        start = times[0] - spacing / 2
        peaks = start + spacing * np.arange(-1, int(np.ptp(times) / spacing) + ORDER)
        ends = np.cumsum([guess.shape[1] for guess in guesses.values()]).tolist()
        channels = {name: slice(*span) for name, *span in zip(guesses, [0, *ends[:-1]], ends, strict=True)}
        return cls(start, spacing, resample(peaks, times, np.hstack(list(guesses.values()))), channels)

    def at(self, key: str, times: Array) -> Array:
        first, weights = self._weights(key, times)
        rows = self.coefficients[:, self.channels[key.rstrip("'")]].T
        return np.asarray(sum(rows.take(first + k, axis=1) * weights[k] for k in range(ORDER))).T

    def jacobian(self, times: Array, slopes: Mapping[str, Array]) -> sparse.csr_array:
        """By the coefficients, of one value at each time whose slopes by each key are [channel, time]."""
        width = self.coefficients.shape[1]
        blocks = np.zeros((ORDER, width, len(times)))
        for key, slope in slopes.items():
            first, weights = self._weights(key, times)
            blocks[:, self.channels[key.rstrip("'")]] += weights[:, None] * slope
        columns = np.add.outer(first * width, np.arange(ORDER * width))
        starts = np.arange(len(times) + 1) * ORDER * width
        matrix = sparse.csr_array(
            (blocks.transpose(2, 0, 1).ravel(), columns.ravel(), starts), (len(times), self.coefficients.size)
        )
        matrix.eliminate_zeros()
        return matrix

    def moved(self, step: Array) -> Self:
        return replace(self, coefficients=self.coefficients + step.reshape(self.coefficients.shape))

    def _weights(self, key: str, times: Array) -> tuple[NDArray[np.intp], Array]:
        """The first of the four coefficients that bear on each time, and their weights."""
        place = (times - self.start) / self.spacing
        first = place.astype(np.intp)
        return first, np.asarray(polyval(place - first, polyder(_BASIS, key.count("'"), 1.0 / self.spacing)))
