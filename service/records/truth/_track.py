"""Attitudes against time, with gaps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_GAP_PERIODS = 3.5  # a frame or two may be missing
# A step this unlike its neighbours is no motion: the tracker has mistaken one marker for another.
_JUMP = np.radians(5.0)


@dataclass(frozen=True)
class Turning:
    """The running sum of a body rate, whose differences give the mean rate over any window."""

    times: Array
    sums: Array  # rad about each axis, then the seconds that were gaps

    @classmethod
    def of(cls, times: Array, steps: Array, jumps: Mask | bool = False) -> "Turning":
        """`steps` are the turns from each time to the next."""
        lost = np.diff(times) * (_gaps(times) | jumps)
        return cls(times, np.vstack([np.zeros(4), np.cumsum(np.c_[steps, lost], axis=0)]))

    def rates(self, times: Array, window: float) -> Array:
        """NaN where the window touches a gap."""
        before, after = (
            np.column_stack([np.interp(edge, self.times, sums, np.nan, np.nan) for sums in self.sums.T])
            for edge in (times - window / 2, times + window / 2)
        )
        change = after - before
        return np.where(change[:, 3:] < 1e-6, change[:, :3] / window, np.nan)


class Track:
    def __init__(self, name: str, times: Array, turns: Rotation) -> None:
        self.name, self.times, self._turns = name, times, turns
        self._steps = steps = (turns[:-1].inv() * turns[1:]).as_rotvec()
        jumps = np.linalg.norm(steps - median_filter(steps, size=(5, 1)), axis=1) > _JUMP
        self._gaps, self.turning = _gaps(times) | jumps, Turning.of(times, steps, jumps)

    def inverse(self) -> "Track":
        return Track(self.name, self.times, self._turns.inv())

    def at(self, times: Array) -> tuple[Rotation, Mask]:
        """The attitudes, and which of them are known."""
        index = np.clip(np.searchsorted(self.times, times) - 1, 0, len(self._steps) - 1)
        share = (times - self.times[index]) / (self.times[index + 1] - self.times[index])
        turns = self._turns[index] * Rotation.from_rotvec(self._steps[index] * np.clip(share, 0, 1)[:, None])
        return turns, (share >= 0) & (share <= 1) & ~self._gaps[index]


def rising(times: Array) -> Mask:
    """Which of them are later than all before."""
    return np.asarray(times > np.fmax.accumulate(np.r_[-np.inf, times])[:-1])


def _gaps(times: Array) -> Mask:
    steps = np.diff(times)
    return steps > _GAP_PERIODS * np.median(steps)
