"""Separates the answer to one motor's pulse from whatever else the body was doing."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bench_config import BenchError
from service.lab.series import Array, Readings, integral, resample, unit

_BINS = 28
_DRIFT_DEGREE = 3
_DELAYS = np.arange(0.05, 1.25, 0.025)
# A delay or a pendulum is believed only if it leaves under this share of what is unexplained without it.
_EVIDENCE = 0.5


class Response(NamedTuple):
    torque: float
    turn: Array  # of the body early in the pulse, as a rotation vector in sensor axes
    swing: float  # rad
    clarity: float  # the answer's size over that of all other motion
    delay: float  # s by which the IMU or the encoders were plainly late; 0 if neither was
    encoders: Array | None  # each motor's own turn by the same time, rad
    ideal: float  # that turn for each rad/s² of acceleration, with no friction
    angles: Array  # the body's turn in each bin, less its drift
    vectors: dict[str, tuple[Array, Array]]  # each sensor's mean, and its change in each bin likewise


class _Answer(NamedTuple):
    early: Array  # how far it had gone by the early time
    course: Array  # and by each bin
    explained: Array  # what only the pulse explains
    rest: Array  # what nothing does
    delay: float


def fit_response(
    readings: Readings, motor: int, torque: float, early: float, floats: bool, gearing: float | None = None
) -> Response:
    """`early` is a time in the pulse at which any body, free or not, has gone the way of the first push.

    `gearing` is for a rig with no gyro, whose compass cannot be trusted. Turns about the vertical are then
    unseen, and the motor's own turn times `gearing` takes their place, to show how far the body went.
    """
    times = readings.commands.times
    edges = np.linspace(times[0], times[-1], _BINS + 1)
    middles, drift = (edges[1:] + edges[:-1]) / 2, slow_drift(_BINS)
    # A free body turns as the torque's second integral, and one held back by friction as its first.
    speed = integral(times, readings.commands.values[:, [motor]] / torque)
    both = np.hstack([integral(times, speed), speed])
    (reach,) = resample(times[:1] + early, times, both)

    def answer(values: Array, nuisance: Array) -> _Answer:
        seen = _without(nuisance, values)

        def fitted(delay: float, count: int) -> _Answer:
            shapes = resample(middles - delay, times, both[:, :count])
            own = _without(nuisance, shapes)
            weights = np.linalg.lstsq(own, seen)[0]
            explained = own @ weights
            return _Answer(reach[:count] @ weights, shapes @ weights, explained, seen - explained, delay)

        late = min((fitted(delay, 1) for delay in _DELAYS), key=_unexplained)
        return _believed(fitted(0.0, 2), late)

    shafts, up = _shaft_angles(readings, middles, floats), unit(readings.accel.mean())
    if gearing is None or shafts is None:
        angles = _body_angles(readings, edges, middles)
    else:
        angles = np.cross(unit(readings.accel.means(edges)), up) + gearing * np.outer(shafts[:, motor], up)
    heading = np.outer(angles @ up, up)
    tilting = answer(angles - heading, drift)
    if floats:
        # A floating body is also a pendulum, which turns as the second integral of its tilt.
        tilts = readings.accel.at(times) @ np.linalg.svd(up[None])[2][1:].T
        pendulum = resample(middles, times, integral(times, integral(times, tilts - tilts.mean(axis=0))))
        tilting = _believed(tilting, answer(angles - heading, np.hstack([drift, pendulum])))
    turning = answer(heading, drift)
    turn, explained = turning.early + tilting.early, turning.explained + tilting.explained
    course, rest = turning.course + tilting.course, turning.rest + tilting.rest
    largest = max(turning, tilting, key=lambda part: float(np.linalg.norm(part.explained)))
    encoders = None if shafts is None else answer(shafts, drift)
    return Response(
        torque=torque,
        turn=turn,
        swing=float(np.linalg.norm(course, axis=1).max()),
        clarity=float(np.linalg.norm(explained) / (np.linalg.norm(rest @ unit(turn)) + 1e-12)),
        delay=max(largest.delay, encoders.delay if encoders else 0.0),
        encoders=encoders.early if encoders else None,
        ideal=reach[0],
        angles=_without(drift, angles),
        vectors={
            name: (series.mean(), _without(drift, series.means(edges)))
            for name, series in (("accel", readings.accel), ("mag", readings.mag))
            if series and readings.gyro
        },
    )


def slow_drift(count: int) -> Array:
    """Columns that can take up whatever changes slowly over `count` evenly spaced times."""
    return np.vander(np.linspace(-1.0, 1.0, count), _DRIFT_DEGREE + 1).astype(np.float64)


def _unexplained(answer: _Answer) -> float:
    return float(np.linalg.norm(answer.rest))


def _believed(plain: _Answer, elaborate: _Answer) -> _Answer:
    return elaborate if _unexplained(elaborate) < _EVIDENCE * _unexplained(plain) else plain


def _shaft_angles(readings: Readings, middles: Array, floats: bool) -> Array | None:
    """A wheel's angle may be right only to whole turns, so its speed is preferred."""
    if (speeds := readings.speeds) and (floats or not readings.positions):
        return resample(middles, speeds.times, integral(speeds.times, speeds.values))
    return readings.positions.at(middles) if readings.positions else None


def _without(drift: Array, values: Array) -> Array:
    return np.asarray(values - drift @ np.linalg.lstsq(drift, values)[0])


def _body_angles(readings: Readings, edges: Array, middles: Array) -> Array:
    if gyro := readings.gyro:
        return resample(middles, gyro.times, integral(gyro.times, gyro.values))
    if not readings.mag:
        raise BenchError("The IMU gives neither gyro nor compass, so it cannot see a turn. Check its keys.")
    # Tilt from gravity, and only the heading from the field.
    up = unit(readings.accel.means(edges))
    east = unit(np.cross(readings.mag.means(edges), up))
    attitude = Rotation.from_matrix(np.stack([east, np.cross(up, east), up], axis=1))
    return np.asarray((attitude.mean().inv() * attitude).as_rotvec())
