"""Finds the clock offset τ and the fixed rotations W and M in  estimate(t) ≈ W · track(t + τ) · M.

The body's angular speed depends on neither rotation, so its cross-correlation gives τ roughly. The rate's
three parts then give it finely, and the rotations follow by least squares.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar
from scipy.signal import correlate, correlation_lags, find_peaks
from scipy.spatial.transform import Rotation

from service.records.truth._track import Array, Track, Turning

_LEAST_CORRELATION = 0.6
_LEAST_SPEED_SPREAD = np.radians(0.5)  # rad/s
_LEAST_SECONDS, _LONGEST_SECONDS = 2.0, 86400.0
_MOST_PEAKS, _PEAK_SHARE = 5, 0.95
_MOST_POINTS = 4000
_LEAST_READINGS, _RATE_WINDOW = 100, 0.02
_LEAST_SECOND_AXIS = np.radians(10.0)  # rad/s RMS; turning about one axis alone leaves M unknown
# A compass's offset is told from the field only where the attitude varies by more than this, in rad RMS.
# With less, the field's own change from place to place would pass for a large offset.
_LEAST_SWING = 0.25
_SAME_CLOCK = 0.1  # s


class Fit(NamedTuple):
    residual: float  # rad RMS
    offset: float  # s by which the track's clock is ahead
    world: Rotation
    body: Rotation
    track: Track
    is_inverse: bool = False  # whether `track` is the inverse of what the file holds


def fits(estimate: Track, turning: Turning, window: float, written: Track) -> Iterator[Fit]:
    """One for a track and one for its inverse, at each offset at which the motions match.

    The two turn at the same speed, so one search serves both. Rates are means over `window` seconds.
    """
    if not all(_LEAST_SECONDS < np.ptp(each.times) < _LONGEST_SECONDS for each in (turning, written)):
        return
    peaks = _rough_offsets(turning, written.turning, window)
    for rough, track in product(peaks, (written, written.inverse())):
        offset = _fine_offset(turning, track.turning, window, rough)
        times = _thinned(estimate.times[track.at(estimate.times + offset)[1]])
        if len(times) > 1:
            residual, world, body = _rotations(estimate.at(times)[0], track.at(times + offset)[0])
            yield Fit(residual, offset, world, body, track, is_inverse=track is not written)


def on_sensors(fit: Fit, rows: Array, declination_deg: float) -> Fit | None:
    """M from the gyro, and W from gravity and the field, if the motion and the sensors allow it.

    `rows` hold a time, then the accelerometer, the compass and the gyro in body axes.
    """
    times, accel, mag, gyro = rows[:, 0] + fit.offset, rows[:, 1:4], rows[:, 4:7], rows[:, 7:]
    rates = fit.track.turning.rates(times, _RATE_WINDOW)
    turns, known = fit.track.at(times)
    known &= np.isfinite(rates[:, 0])
    has_accel, has_mag, has_gyro = (known & np.isfinite(each[:, 0]) for each in (accel, mag, gyro))
    if min(has_accel.sum(), has_mag.sum(), has_gyro.sum()) < _LEAST_READINGS:
        return None
    products = np.cov(rates[has_gyro].T, gyro[has_gyro].T)[:3, 3:]
    if np.linalg.svd(products, compute_uv=False)[1] < _LEAST_SECOND_AXIS**2:
        return None
    body = Rotation.from_matrix(_nearest_rotations(products[None])[0])
    up = (turns[has_accel] * body).apply(accel[has_accel]).mean(axis=0)
    field = _field(turns[has_mag] * body, body.inv().apply(rates[has_mag]), mag[has_mag])
    east = np.cross(field, up)
    axes = np.array([east, np.cross(up, east), up])
    if not (lengths := np.linalg.norm(axes, axis=1, keepdims=True)).all():
        return None
    world = Rotation.from_euler("z", -declination_deg, degrees=True) * Rotation.from_matrix(axes / lengths)
    return fit._replace(world=world, body=body)


def is_rival(best: Fit, other: Fit) -> bool:
    """Whether the motion repeats, so that another offset does about as well."""
    return abs(other.offset - best.offset) > _SAME_CLOCK and other.residual < 1.1 * best.residual


def _field(turns: Rotation, rates: Array, mag: Array) -> Array:
    """The field b in the world, from  mag = Rᵀ·b + offset + lag · rate × mag.

    The mean of R·mag would take in that offset and lag, and so hide the heading error that they cause.
    """
    inverses = turns.inv().as_matrix()
    terms = np.dstack([inverses, np.broadcast_to(np.eye(3), inverses.shape), np.cross(rates, mag)])
    terms = terms.reshape(-1, 7)
    normal, mean = terms.T @ terms, inverses.mean(axis=0)
    swings = 1.000001 * np.eye(3) - mean @ mean.T  # the variance of each direction of the body in the world
    normal[3:6, 3:6] += len(mag) * _LEAST_SWING**4 * np.linalg.inv(swings)
    return np.asarray(np.linalg.lstsq(normal, terms.T @ mag.ravel(), rcond=None)[0][:3], float)


def _rough_offsets(ours: Turning, theirs: Turning, window: float) -> list[float]:
    """The peaks of Pearson's correlation, each taken over the times that both know."""
    step = window / 2
    a, b = (
        np.linalg.norm(each.rates(np.arange(each.times[0], each.times[-1], step), window), axis=1)
        for each in (theirs, ours)
    )
    has_a, has_b, a, b = np.isfinite(a) * 1.0, np.isfinite(b) * 1.0, np.nan_to_num(a), np.nan_to_num(b)
    count = np.maximum(correlate(has_a, has_b), 1.0)

    def mean(first: Array, second: Array) -> Array:
        return np.asarray(correlate(first, second) / count, float)

    mean_a, mean_b = mean(a, has_b), mean(has_a, b)
    spread_a, spread_b = mean(a * a, has_b) - mean_a**2, mean(has_a, b * b) - mean_b**2
    usable = (count > 0.5 * count.max()) & (np.minimum(spread_a, spread_b) > _LEAST_SPEED_SPREAD**2)
    score = np.where(usable, (mean(a, b) - mean_a * mean_b) / np.sqrt(abs(spread_a * spread_b) + 1e-30), 0.0)
    least = max(_LEAST_CORRELATION, _PEAK_SHARE * score.max())
    peaks = find_peaks(score, height=least, distance=max(1, round(1.0 / step)))[0]
    lags = correlation_lags(len(a), len(b))[peaks[np.argsort(-score[peaks])][:_MOST_PEAKS]]
    return [float(theirs.times[0] - ours.times[0] + lag * step) for lag in lags]


def _fine_offset(ours: Turning, theirs: Turning, window: float, rough: float) -> float:
    reach = 2.0 * window
    times = np.arange(ours.times[0], ours.times[-1], window / 4)
    known = np.isfinite(ours.rates(times, window) + theirs.rates(times + rough, window + 2.01 * reach))
    times = _thinned(times[known[:, 0]])
    if len(times) < 10:
        return rough
    rates = ours.rates(times, window)

    def misfit(change: float) -> float:
        """Any linear map and bias between the two are allowed for, so a gyro's own errors do not count."""
        seen = np.c_[theirs.rates(times + rough + change, window), np.ones(len(times))]
        return float(np.sum((seen @ np.linalg.lstsq(seen, rates, rcond=None)[0] - rates) ** 2))

    return rough + float(minimize_scalar(misfit, bounds=(-reach, reach), method="bounded").x)


def _rotations(ours: Rotation, theirs: Rotation) -> tuple[float, Rotation, Rotation]:
    # Given either rotation, the other is Wahba's problem. Taking turns from 24 starts finds the valley.
    products = np.einsum("nij,nkl->ijkl", ours.as_matrix(), theirs.as_matrix(), optimize=True)
    bodies = Rotation.create_group("O").as_matrix()
    for _ in range(30):
        worlds = _nearest_rotations(np.einsum("ijkl,slj->sik", products, bodies))
        bodies = _nearest_rotations(np.einsum("ijkl,sik->slj", products, worlds))
    best = np.argmax(np.einsum("ijkl,sik,slj->s", products, worlds, bodies))
    world, body = Rotation.from_matrix(worlds[best]), Rotation.from_matrix(bodies[best])

    def changed(x: Array) -> tuple[Rotation, Rotation]:
        return Rotation.from_rotvec(x[:3]) * world, body * Rotation.from_rotvec(x[3:])

    def errors(x: Array) -> Array:
        first, last = changed(x)
        return np.asarray((inverse * first * theirs * last).as_rotvec()).ravel()

    inverse = ours.inv()
    result = least_squares(errors, np.zeros(6), max_nfev=10, ftol=1e-5)
    return float(np.sqrt(3 * np.mean(result.fun**2))), *changed(result.x)


def _nearest_rotations(matrices: Array) -> Array:
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.linalg.det(u @ vt)[:, None]
    return np.asarray(u @ vt)


def _thinned(times: Array) -> Array:
    return times[:: len(times) // _MOST_POINTS + 1]
