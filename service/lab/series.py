"""What the sensors and motors said over a stretch of time, as arrays."""

from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers import ImuSample, MotorFeedback

Array = NDArray[np.float64]


class Series:
    """Readings of one vector, each at its own time."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")

    def __len__(self) -> int:
        return len(self._times)

    def add(self, time: float, values: Sequence[float] | None) -> None:
        if values is not None and (not self._times or time > self._times[-1]):
            self._times.append(time)
            self._values.extend(values)

    @property
    def times(self) -> Array:
        return np.array(self._times)

    @property
    def values(self) -> Array:
        return np.array(self._values).reshape(len(self), -1)

    def mean(self) -> Array:
        return np.asarray(self.values.mean(axis=0))

    def at(self, times: Array) -> Array:
        return resample(times, self.times, self.values)

    def means(self, edges: Array) -> Array:
        """The average between each pair of `edges`."""
        times = np.union1d(self.times, edges)
        areas = resample(edges, times, integral(times, self.at(times)))
        return np.diff(areas, axis=0) / np.diff(edges)[:, None]


class Readings:
    """Vectors at the times they were measured, and the motors in the actuator's numbering."""

    def __init__(self) -> None:
        self.accel, self.mag, self.gyro = Series(), Series(), Series()
        self.commands, self.speeds, self.positions = Series(), Series(), Series()
        self.reports = 0

    def add(self, time: float, reading: ImuSample, feedback: MotorFeedback | None) -> None:
        for series, vector in zip((self.accel, self.mag, self.gyro), reading[:3], strict=True):
            series.add(time - reading.age, vector)
        if feedback is not None:
            self.reports += 1
            self.speeds.add(time, feedback.speeds)
            self.positions.add(time, feedback.positions)


def resample(times: Array, known_times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(times, known_times, column) for column in values.T])


def integral(times: Array, values: Array) -> Array:
    """Running trapezoid rule, from zero."""
    areas = 0.5 * (values[1:] + values[:-1]) * np.diff(times)[:, None]
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(areas, axis=0)])


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def rounded(values: ArrayLike, digits: int = 5) -> Any:
    """As numbers or lists, the largest with that many digits."""
    places = digits - 1 - int(np.floor(np.log10(np.abs(values).max() or 1.0)))
    return (np.asarray(values).round(places) + 0).tolist()
