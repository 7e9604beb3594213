"""What raw values show of themselves: their length, their sphere, and how they move together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# Over this many rows the turn stands clear of the noise at any likely sample rate.
_LAGS = (2, 8, 32, 128)
# Gyros stop at 2000°/s, which is 35 rad/s.
_FASTEST_RAD_S = 36.0


class Motion(NamedTuple):
    """What a gyro's readings and the turning of another vector show together."""

    agreement: float = 0.0  # correlation, 0 to 1, of the turn that was seen with the one that the gyro gives
    turn: float = 0.0  # radians for each unit of the gyro, in one step of time
    witness: str = ""  # the vector that turned
    peak: float = 0.0  # the gyro's largest value, in its own unit
    factors: tuple[float, ...] = ()  # the rad/s that its unit may be; just one if that is stated

    @property
    def is_sure(self) -> bool:
        return self.agreement >= 0.9

    def match(self, step: float, factor: float) -> float:
        """1 if this time step and gyro scale give the turn that was seen, falling to 0 at 1.6 times off."""
        if self.agreement < 0.6 or self.turn <= 0 or not self.allows(factor):
            return 0.0
        return max(0.0, 1 - float(np.log(self.turn / (step * factor)) / np.log(1.6)) ** 2)

    def allows(self, factor: float) -> bool:
        return self.peak * factor < _FASTEST_RAD_S


def whole_rows(values: Array) -> Array:
    return values[np.isfinite(values).all(axis=1)]


def length_and_spread(vectors: Array) -> tuple[float, float]:
    """The median length, and the lengths' interquartile range as a share of it."""
    low, middle, high = np.percentile(np.linalg.norm(vectors, axis=1), [25, 50, 75])
    return float(middle), float((high - low) / middle) if middle > 0 else np.inf


def fit_sphere(points: Array) -> tuple[Array, float]:
    """Centre and radius, by linear least squares."""
    mean = points.mean(axis=0)
    centred = points - mean
    design = np.column_stack([2 * centred, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (centred**2).sum(axis=1), rcond=None)[0]
    return mean + solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))


def takes_turns(values: Array, owners: NDArray[np.int_]) -> bool:
    """Whether rows go on from their owner's last row rather than from the row above, as two sensors' do."""
    order = np.argsort(owners, kind="stable")
    resumes = (np.diff(owners[order]) == 0) & (np.diff(order) > 1)
    rows, lasts = order[1:][resumes], order[:-1][resumes]
    own, above = np.abs(values[rows] - values[lasts]), np.abs(values[rows] - values[rows - 1])
    return len(rows) >= 8 and bool(np.sum(np.median(above, axis=0) > 3 * own.mean(axis=0)) >= 2)


def fit_turning(time: Array, gyro: Array, vector: Array) -> Motion:
    """A vector fixed in the world obeys dv/dt = −ω × (v − offset) in the body; this fits the scale of ω.

    The offset is fitted too, so an uncalibrated compass serves.
    """
    usable = np.isfinite(gyro + vector).all(axis=1)
    time, gyro, vector = time[usable], gyro[usable], vector[usable]
    if len(time) < 20:
        return Motion()
    steps = np.diff(time)
    turn = 0.5 * (gyro[1:] + gyro[:-1]) * np.minimum(steps, 5 * np.percentile(steps, 90))[:, None]
    swept = np.stack([np.cross(v, turn) for v in (0.5 * (vector[1:] + vector[:-1]), *np.eye(3))], axis=-1)
    totals, best = np.concatenate([np.zeros((1, 3, 4)), np.cumsum(swept, axis=0)]), Motion()
    for lag in (lag for lag in _LAGS if lag * 5 <= len(time)):
        seen, design = (vector[lag:] - vector[:-lag]).ravel(), (totals[lag:] - totals[:-lag]).reshape(-1, 4)
        # Without a real turn, slow drift of the vector would be matched to the gyro's bias.
        if np.percentile(np.abs(seen), 99) > 0.02 * length_and_spread(vector)[0]:
            # An offset can pass for a scale, and a long lag gathers drift, so each must fit clearly better.
            for fit in (_fit(seen, design[:, :1]), _fit(seen, design)):
                best = fit if fit.agreement > best.agreement + 0.03 + lag / 2000 else best
    return best


def _fit(seen: Array, design: Array) -> Motion:
    solution = np.linalg.lstsq(design, seen, rcond=None)[0]
    explained = 1.0 - np.sum((seen - design @ solution) ** 2) / max(float(seen @ seen), 1e-300)
    return Motion(float(np.sqrt(max(explained, 0.0))), float(solution[0]))
