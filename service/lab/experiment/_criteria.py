"""What a run did, and the metrics of that."""

from array import array
from collections.abc import Callable
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_config.models import Config
from service.lab.experiment._file import Criterion, Metric
from service.lab.series import Array
from service.loop.telemetry import Sample, keys, largest_of
from service.maths import Quaternion
from service.records.arrays import LEAST_SEEN

Rows = NDArray[np.void]

_ROW = np.dtype(
    [
        *((name, float) for name in ("time", "breaches", "missed", "torque", "wheel_rpm")),
        *((name, float, 4) for name in ("q", "setpoint", "target")),
        ("rate", float, 3),
    ]
)
_SETPOINT = keys("desired_q_{}")
_ERRORS = ("settling_time", "rms_error_deg", "peak_error_deg", "overshoot_deg")
# A window may open with the step that arms, which takes a moment to reach a service.
_ARMING_SECONDS = 1.0
# Under this, a move has no direction to overshoot in, and any error counts.
_LEAST_MOVE_DEG = 0.5


class Trace:
    """A compact row for each tick. Unknown values are NaN."""

    def __init__(self, config: Config, against_truth: bool) -> None:
        prefix = "true_" if against_truth else ""
        self._q = [prefix + key for key in keys("q_{}")]
        self._rate = [prefix + key for key in keys("rate_{}")]
        self._torques = keys("motor_{}_torque", config.rig.motor_count)
        self._wheels = keys("wheel_{}_rpm", config.rig.motor_count)
        self._values = array("d")

    def add(self, time: float, sample: Sample, target: Quaternion | None) -> None:
        """`target` is where the reference ends, if it does."""
        row = [time, sample.get("tracking_breaches"), sample.get("missed")]
        row += [largest_of(sample, self._torques), largest_of(sample, self._wheels)]
        row += [*map(sample.get, self._q), *map(sample.get, _SETPOINT)]
        row += [*(target or (nan,) * 4), *map(sample.get, self._rate)]
        self._values.extend([nan if value is None else value for value in row])

    def rows(self) -> Rows:
        return np.frombuffer(self._values, _ROW)


def judge(
    criterion: Criterion, rows: Rows, duration: float, reached: float, may_have_gaps: bool = False
) -> dict[str, Any]:
    """A criterion that the run, which `reached` that time, did not see through has no value, and fails."""
    end = criterion.end or duration
    first, last = np.searchsorted(rows["time"], [criterion.start - 1e-9, end - 1e-9])
    # Counters need the row before the window, to count what happened on its first tick.
    counts = criterion.metric in ("funnel_breaches", "missed_ticks")
    window = rows[max(first - counts, 0) : last]
    if criterion.metric in _ERRORS and len(window):
        armed_from = np.argmax(~np.isnan(window["setpoint"][:, 0]))
        if window["time"][armed_from] - criterion.start <= _ARMING_SECONDS:
            window = window[armed_from:]
    if may_have_gaps and criterion.metric in (*_ERRORS, "peak_rate_deg_s"):
        seen = window[~np.isnan(window["q"][:, 0])]
        window = seen if len(seen) >= LEAST_SEEN * len(window) else seen[:0]
    unit, measure = _METRICS[criterion.metric]
    value = float(measure(window, criterion)) if len(window) and reached >= end - 1e-9 else nan
    return {
        "name": criterion.name or f"{criterion.metric}, {criterion.start:g} to {end:g} s",
        "limit": criterion.max,
        "value": None if np.isnan(value) else value,
        "unit": unit,
        "passed": bool(value <= criterion.max),
    }


# Each one's unit, and its value from the rows of a criterion's window.
_METRICS: dict[Metric, tuple[str, Callable[[Rows, Criterion], Any]]] = {
    "settling_time": ("s", lambda rows, it: _settling_time(rows, it.start, it.within_deg or 0.0)),
    "rms_error_deg": ("°", lambda rows, _: np.sqrt(np.mean(_angles(rows["setpoint"], rows["q"]) ** 2))),
    "peak_error_deg": ("°", lambda rows, _: _angles(rows["setpoint"], rows["q"]).max()),
    "overshoot_deg": ("°", lambda rows, _: _overshoot(rows)),
    "funnel_breaches": ("", lambda rows, _: _increase(rows["breaches"])),
    "peak_torque": ("N·m", lambda rows, _: rows["torque"].max()),
    "peak_rate_deg_s": ("°/s", lambda rows, _: np.degrees(np.linalg.norm(rows["rate"], axis=1).max())),
    "peak_wheel_rpm": ("rpm", lambda rows, _: np.fmax.reduce(rows["wheel_rpm"])),
    "missed_ticks": ("", lambda rows, _: _increase(rows["missed"])),
}


def _settling_time(rows: Rows, start: float, band: float) -> float:
    """To the reference's end, since the body stays close to a shaped setpoint all along the way."""
    target = rows["target"][-1]
    errors = _angles(rows["setpoint"] if np.isnan(target[0]) else target, rows["q"])
    outside = np.flatnonzero(~(errors <= band) | np.isnan(rows["setpoint"][:, 0]))
    if not len(outside):
        return 0.0
    return nan if outside[-1] == len(rows) - 1 else float(rows["time"][outside[-1] + 1] - start)


def _overshoot(rows: Rows) -> float:
    """How far the body went past the target, along the turn from where it began."""
    offsets = _turns(rows["target"][-1], rows["q"])
    if np.isnan(rows["setpoint"]).any():
        return nan
    if (move := np.linalg.norm(offsets[0])) < _LEAST_MOVE_DEG:
        return float(np.linalg.norm(offsets, axis=1).max())
    return float(np.maximum(0.0, (-offsets @ offsets[0]).max() / move))


def _increase(counter: Array) -> float:
    """A counter may start again from zero, as the breaches do on arming."""
    steps = np.diff(known := np.nan_to_num(counter))
    return nan if np.isnan(counter).all() else float(np.where(steps < 0, known[1:], steps).sum())


def _angles(p: Array, q: Array) -> Array:
    return np.asarray(np.linalg.norm(_turns(p, q), axis=1))


def _turns(p: Array, q: Array) -> Array:
    """Rotation vectors from `p` to each `q`, in degrees. Unlike scipy's, NaN passes through."""
    w = (p * q).sum(axis=1, keepdims=True)
    axis = p[..., :1] * q[:, 1:] - q[:, :1] * p[..., 1:] - np.cross(p[..., 1:], q[:, 1:])
    length = np.linalg.norm(axis, axis=1, keepdims=True)
    angle = np.degrees(2 * np.arctan2(length, abs(w)))
    return np.asarray(axis * np.copysign(angle, w) / np.maximum(length, 1e-300))
