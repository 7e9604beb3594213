"""Least squares on equations of motion, whose signals are noisy and must be differentiated.

Each equation is averaged over smooth windows. By parts, that moves a derivative from the signal onto the
window, so the noise is averaged away and not amplified.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from service.lab.series import Array

BLOCKS = 10
# Student's t at 95 %, with BLOCKS − 1 degrees of freedom.
_T_95 = 2.262
_OVERLAP = 4
_DELAY_ROUNDS = 3
_LONGEST_DELAY = 0.5


class Window:
    def __init__(self, seconds: float, rate_hz: float) -> None:
        self.seconds = seconds
        self._length = length = round(seconds * rate_hz)
        phase = 2 * np.pi * (np.arange(length) + 0.5) / length
        self._shape = (1.0 - np.cos(phase)) / length
        self._derivative = 2 * np.pi * rate_hz * np.sin(phase) / length**2

    def mean(self, signal: Array) -> Array:
        """The weighted mean of `signal` over each window. Time is the first axis."""
        return self._pieces(signal) @ self._shape

    def slope(self, signal: Array) -> Array:
        """The same, of its derivative."""
        return self._pieces(signal) @ -self._derivative

    def _pieces(self, signal: Array) -> Array:
        return sliding_window_view(signal, self._length, axis=0)[:: self._length // _OVERLAP]


class Solution(NamedTuple):
    """The delay is the last of the values."""

    values: Array
    replicas: Array  # the values again, with each block of time left out in turn
    columns: Array
    residuals: Array

    def doubt(self, quantity: Callable[[Array], Array]) -> Array:
        """Half the 95 % interval of `quantity(values)`, by the jackknife.

        Unlike the textbook covariance, it allows for errors that are neither white nor modelled.
        """
        estimates = np.array([quantity(replica) for replica in self.replicas])
        # Windows overlap, so some of a block's data stays in with its neighbours.
        overlap = 1.0 + (_OVERLAP - 1) * BLOCKS / len(self.columns)
        return np.asarray(_T_95 * np.sqrt(overlap * (BLOCKS - 1) * estimates.var(axis=0)))


def solve_with_delay(equations: Callable[[float], tuple[Array, Array]]) -> Solution:
    """`equations(delay)` gives columns [window, row, unknown] and targets; the last unknown is more delay."""
    delay = step = 0.0
    for _ in range(_DELAY_ROUNDS):
        delay = float(np.clip(delay + step, -_LONGEST_DELAY, _LONGEST_DELAY))
        columns, targets = equations(delay)
        values = _least_squares(columns, targets)
        step = values[-1]
    blocks = np.array_split(np.arange(len(columns)), BLOCKS)
    replicas = np.array(
        [_least_squares(*(np.delete(each, block, 0) for each in (columns, targets))) for block in blocks]
    )
    shift = delay * np.eye(len(values))[-1]
    return Solution(values + shift, replicas + shift, columns, targets - columns @ values)


def _least_squares(columns: Array, targets: Array) -> Array:
    matrix = columns.reshape(-1, columns.shape[-1])
    sizes = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    return np.asarray(np.linalg.lstsq(matrix / sizes, targets.ravel(), rcond=1e-9)[0] / sizes)
