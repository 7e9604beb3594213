"""Welch's estimate of a spectrum, from a stream of samples and in constant memory."""

from collections.abc import Sequence

import numpy as np

from service.records.report._thinner import Array

# Long enough to show a limit cycle of a few seconds.
SEGMENT_SECONDS = 10.0
_FEWEST_READINGS = 32
_LONGEST_GAP_SECONDS = 0.25


class Spectrum:
    """Of a vector, whose axes' powers are added. It may come more slowly than the ticks do.

    `is_held` is for a sensor, which may repeat its last reading until it has a new one.
    """

    def __init__(self, rate_hz: float, is_held: bool = False) -> None:
        self._is_held = is_held
        self._rate_hz, self._size = rate_hz, round(SEGMENT_SECONDS * rate_hz)
        self.frequencies: Array = np.fft.rfftfreq(self._size, 1.0 / rate_hz)[1:].astype(np.float64)
        self._rows: list[Sequence[float]] = []
        self._power = np.zeros(len(self.frequencies))
        self._weight = self._seconds = self._longest = 0.0
        self._readings = self._carried = 0

    def add(self, time: float, vector: Sequence[float]) -> None:
        if self._is_held and self._rows and self._rows[-1][1:] == tuple(vector):
            return
        if self._rows and time - self._rows[-1][0] > _LONGEST_GAP_SECONDS:
            self._end_stretch()
        self._rows.append((time, *vector))
        if time - self._rows[0][0] >= SEGMENT_SECONDS:
            self._take_segment()
            self._rows = self._rows[len(self._rows) // 2 :]
            self._carried = len(self._rows)

    def density(self) -> Array | None:
        """Amplitude per √Hz at `frequencies`; NaN where the readings are too few or too slow to say."""
        self._end_stretch()
        if not self._weight:
            return None
        nyquist = self._readings / self._seconds / 2
        is_known = (self.frequencies >= 0.99 / self._longest) & (self.frequencies < nyquist)
        return np.where(is_known, np.sqrt(2 * self._power / (self._weight * self._rate_hz)), np.nan)

    def _end_stretch(self) -> None:
        if len(self._rows) - self._carried >= _FEWEST_READINGS:
            self._take_segment()
        self._rows, self._carried = [], 0

    def _take_segment(self) -> None:
        times, *axes = np.array(self._rows, float).T
        times -= times[0]
        grid = np.arange(min(self._size, round(times[-1] * self._rate_hz) + 1)) / self._rate_hz
        if len(grid) < _FEWEST_READINGS:
            return
        window = np.hanning(len(grid))
        for axis in axes:
            even = np.interp(grid, times, axis)
            even -= np.polyval(np.polyfit(grid, even, 1), grid)
            self._power += abs(np.fft.rfft(even * window, self._size)[1:]) ** 2
        self._weight += float(window @ window)
        self._readings, self._seconds = self._readings + len(times) - 1, self._seconds + times[-1]
        self._longest = max(self._longest, times[-1])
