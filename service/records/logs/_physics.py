"""What raw values show of themselves: their length, their sphere, and how far the gyro turns them."""

from typing import NamedTuple

import numpy as np

from service.records.logs._table import Array

# Over this many rows the turn stands clear of the noise at any likely sample rate.
_LAGS = (2, 8, 32)
_FEWEST_ROWS = 20


class Turning(NamedTuple):
    scale: float  # radians for each unit of gyro × time
    agreement: float  # correlation, 0 to 1, of the turn that was seen with the one that the gyro gives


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


def fit_turning(time: Array, gyro: Array, vector: Array) -> Turning:
    """A vector fixed in the world obeys dv/dt = −ω × (v − offset) in the body; this fits the scale of ω.

    The offset is fitted too, so an uncalibrated compass serves.
    """
    usable = np.isfinite(gyro).all(axis=1) & np.isfinite(vector).all(axis=1)
    time, gyro, vector = time[usable], gyro[usable], vector[usable]
    best = Turning(0.0, 0.0)
    if len(time) < _FEWEST_ROWS:
        return best
    steps = np.diff(time)
    steps = np.minimum(steps, 5 * np.percentile(steps, 90))[:, None]
    turn = 0.5 * (gyro[1:] + gyro[:-1]) * steps
    midpoints = 0.5 * (vector[1:] + vector[:-1])
    swept = np.stack([np.cross(v, turn) for v in (midpoints, *np.eye(3))], axis=-1)
    totals = np.concatenate([np.zeros((1, 3, 4)), np.cumsum(swept, axis=0)])
    for lag in (lag for lag in _LAGS if lag * 5 <= len(time)):
        seen = (vector[lag:] - vector[:-lag]).ravel()
        design = (totals[lag:] - totals[:-lag]).reshape(-1, 4)
        best = max(best, _fit(seen, design, vector), key=lambda fit: fit.agreement)
    return best


def _fit(seen: Array, design: Array, vector: Array) -> Turning:
    # Without a real turn, slow drift of the vector would be matched to the gyro's bias.
    if np.percentile(np.abs(seen), 99) <= 0.02 * np.median(np.linalg.norm(vector, axis=1)):
        return Turning(0.0, 0.0)
    fits = []
    for columns in (design[:, :1], design):
        solution = np.linalg.lstsq(columns, seen, rcond=None)[0]
        explained = 1.0 - np.sum((seen - columns @ solution) ** 2) / max(float(seen @ seen), 1e-300)
        fits.append(Turning(float(solution[0]), float(np.sqrt(max(explained, 0.0)))))
    plain, with_offset = fits
    # In a small turn an offset and a scale look alike, so the offset must earn its place.
    return with_offset if with_offset.agreement > plain.agreement + 0.05 else plain
