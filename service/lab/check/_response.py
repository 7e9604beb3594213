"""Separates the answer to one motor's pulse from whatever else the body was doing."""

from typing import NamedTuple

import numpy as np

from bench_config import BenchError
from service.lab.series import Array, Readings, attitudes, integral, resample, unit

_BINS = 28
_DRIFT_DEGREE = 3


class Response(NamedTuple):
    torque: float
    turn: Array  # of the body early in the pulse, as a rotation vector in sensor axes
    swing: float  # rad
    clarity: float  # the answer's size over that of all other motion
    encoders: Array | None  # each motor's own turn by the same time, rad
    ideal: float  # that turn for each rad/s² of acceleration, with no friction
    angles: Array  # the body's turn in each bin, less its drift
    vectors: dict[str, tuple[Array, Array]]  # each sensor's mean, and its change in each bin likewise


def fit_response(readings: Readings, motor: int, torque: float, early: float, floats: bool) -> Response:
    """`early` is a time in the pulse at which any body, free or not, has gone the way of the first push."""
    times = readings.commands.times
    edges = np.linspace(times[0], times[-1], _BINS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    # A free body turns as the torque's second integral, and one held back by friction as its first.
    speed = integral(times, readings.commands.values[:, [motor]] / torque)
    both = np.hstack([integral(times, speed), speed])
    shapes, (reach,) = resample(middles, times, both), resample(times[:1] + early, times, both)
    drift = slow_drift(_BINS)
    angles, up = _body_angles(readings, edges, middles), unit(readings.accel.mean())
    heading = np.outer(angles @ up, up)
    # A floating body is also a pendulum, which turns as the second integral of its tilt.
    tilts = readings.accel.at(times) @ np.linalg.svd(up[None])[2][1:].T
    pendulum = resample(middles, times, integral(times, integral(times, tilts - tilts.mean(axis=0))))
    parts = (
        _fit(heading, shapes, drift),
        _fit(angles - heading, shapes, np.hstack([drift, pendulum]) if floats else drift),
    )
    weights, answer, rest = (first + second for first, second in zip(*parts, strict=True))
    turn, encoders = reach @ weights, None
    if readings.positions:
        encoders = reach @ _fit(readings.positions.at(middles), shapes, drift)[0]
    elif readings.speeds:
        encoders = (
            reach
            @ _fit(resample(middles, times, integral(times, readings.speeds.at(times))), shapes, drift)[0]
        )
    vectors = {
        name: (series.mean(), _without(drift, series.means(edges)))
        for name, series in (("accel", readings.accel), ("mag", readings.mag))
        if series and readings.gyro
    }
    swing = float(np.linalg.norm(shapes @ weights, axis=1).max())
    clarity = float(np.linalg.norm(answer) / (np.linalg.norm(rest @ unit(turn)) + 1e-12))
    return Response(torque, turn, swing, clarity, encoders, reach[0], _without(drift, angles), vectors)


def slow_drift(count: int) -> Array:
    """Columns that can take up whatever changes slowly over `count` evenly spaced times."""
    return np.vander(np.linspace(-1.0, 1.0, count), _DRIFT_DEGREE + 1).astype(np.float64)


def _fit(values: Array, shapes: Array, drift: Array) -> tuple[Array, Array, Array]:
    """The weight of each shape, what only the shapes explain, and what nothing does."""
    values, shapes = _without(drift, values), _without(drift, shapes)
    weights = np.asarray(np.linalg.lstsq(shapes, values)[0])
    return weights, shapes @ weights, values - shapes @ weights


def _without(drift: Array, values: Array) -> Array:
    return np.asarray(values - drift @ np.linalg.lstsq(drift, values)[0])


def _body_angles(readings: Readings, edges: Array, middles: Array) -> Array:
    if gyro := readings.gyro:
        return resample(middles, gyro.times, integral(gyro.times, gyro.values))
    if not readings.mag:
        raise BenchError("The IMU gives neither gyro nor compass, so it cannot see a turn. Check its keys.")
    attitude = attitudes(readings.accel.means(edges), readings.mag.means(edges))
    return np.asarray((attitude.mean().inv() * attitude).as_rotvec())
