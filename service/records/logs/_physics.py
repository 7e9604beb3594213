"""What raw values show of themselves: their length, their sphere, and how they move together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_LAGS = (2, 8, 32, 128)  # over this many rows the turn stands clear of the noise at any likely sample rate
# In rad/s: gyros stop at 4000°/s, and are biased by up to 20°/s.
_FASTEST, _LARGEST_BIAS = 72.0, 0.35
# The factor by which each witness may differ from an honest gyro. Thrust and swinging bend "gravity".
_SLACK = {"gravity": 8.0, "the field": 1.6}


class Motion(NamedTuple):
    """What a gyro's readings and the turning of another vector, the witness, show together."""

    agreement: float = 0.0  # correlation, 0 to 1, of the turn that was seen with the one that the gyro gives
    turn: float = 0.0  # radians for each unit of the gyro, in one step of time
    witness: str = ""
    # Each witness's rate in its fast moments: in the gyro's unit, and the most radians a step that it allows.
    swings: tuple[tuple[float, float], ...] = ()
    peak: float = 0.0  # the gyro's largest value, in its own unit
    stated: float = 0.0  # that unit in rad/s, if a flag or the header gives it
    factors: tuple[tuple[float, float], ...] = ()  # each size that the unit may have, and its weight

    @property
    def is_sure(self) -> bool:
        return self.agreement >= 0.9

    def match(self, step: float, factor: float) -> float:
        """1 if this time step and gyro scale give the turn that was seen, falling to 0 at 1.6 times off."""
        if self.agreement < 0.6 or self.turn <= 0 or self.peak * factor > _FASTEST:
            return 0.0
        return max(0.0, 1 - float(np.log(self.turn / (step * factor)) / np.log(1.6)) ** 2)

    def refutes(self, step: float, factor: float) -> bool:
        """Whether the gyro would then be past its range, far from a clear turn, or turning a still body."""
        is_far = self.is_sure and abs(np.log(abs(self.turn) / (step * factor))) > np.log(_SLACK[self.witness])
        too_fast = min((rate * factor - most / step for rate, most in self.swings), default=0) > _LARGEST_BIAS
        return self.peak * factor > _FASTEST or is_far or (too_fast and not self.match(step, factor))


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


def fit_turning(time: Array, gyro: Array, vector: Array, witness: str = "gravity") -> Motion:
    """A vector fixed in the world obeys dv/dt = −ω × (v − offset) in the body; this fits the scale of ω.

    The offset is fitted too, so an uncalibrated compass serves.
    """
    usable = np.isfinite(gyro + vector).all(axis=1)
    time, gyro, vector = time[usable], gyro[usable], vector[usable]
    if len(time) < 20:
        return Motion()
    steps, length = np.diff(time), length_and_spread(vector)[0] or 1.0
    is_watched = (steps <= 5 * np.percentile(steps, 90))[:, None]  # the gyro misses what happens in a gap
    turn = 0.5 * (gyro[1:] + gyro[:-1]) * steps[:, None] * is_watched
    moved = np.cumsum(np.vstack([vector[:1], np.diff(vector, axis=0) * is_watched]), axis=0)
    swept = np.stack([np.cross(v, turn) for v in (0.5 * (vector[1:] + vector[:-1]), *np.eye(3))], axis=-1)
    totals, agreement, scale = np.concatenate([np.zeros((1, 3, 4)), np.cumsum(swept, axis=0)]), 0.0, 0.0
    for lag in (lag for lag in _LAGS if lag * 5 <= len(time)):
        seen, design = (moved[lag:] - moved[:-lag]).ravel(), (totals[lag:] - totals[:-lag]).reshape(-1, 4)
        # Without a real turn, slow drift of the vector would be matched to the gyro's bias.
        if np.percentile(np.abs(seen), 99) > 0.02 * length:
            # An offset can pass for a scale, and a long lag gathers drift, so each must fit clearly better.
            for terms in (design[:, :1], design):
                solution = np.linalg.lstsq(terms, seen, rcond=None)[0]
                fit = float(np.linalg.norm(terms @ solution) / np.linalg.norm(seen))
                if fit > agreement + 0.03 + lag / 2000:
                    agreement, scale = fit, float(solution[0])
    paths = totals[..., 0] / length, _SLACK[witness] * vector / length
    rate, most = (np.percentile(np.linalg.norm(it[8:] - it[:-8], axis=1), 90) / 8 for it in paths)
    return Motion(agreement, scale, witness, ((rate, most),), np.percentile(np.abs(gyro), 99.9))
