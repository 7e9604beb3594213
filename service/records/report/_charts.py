"""The charts of a report, as data for its script."""

from collections.abc import Sequence
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from service.records.report._run import ANGLES, Run
from service.records.report._thinner import Array

_GAP_SECONDS = 0.25
_MARGIN_SECONDS = 0.5


class Curve(NamedTuple):
    key: str
    label: str
    style: str = "main"  # or "faint", "reference", "funnel"; page.js draws them


class Plot(NamedTuple):
    title: str
    curves: list[Curve]
    logarithmic: bool = False
    along: str = "time"  # or "frequency"


def chart_data(runs: Sequence[Run]) -> dict[str, Any]:
    """Each run's columns, and the sections of charts that draw them. A chart with no data is left out."""
    tables = [_columns(run) | _spectra(run) for run in runs]
    motors = max(run.config.rig.motor_count for run in runs)
    sections = []
    for title, charts in _sections(motors).items():
        drawn = [_drawn(chart, runs, tables) for chart in charts]
        sections.append({"title": title, "charts": [chart for chart in drawn if chart["curves"]]})
    return {"runs": tables, "sections": sections, "view": _view(runs)}


def _sections(motors: int) -> dict[str, list[Plot]]:
    def tracking(title: str, key: str) -> Plot:
        estimate, truth = Curve(key, "estimate"), Curve(f"true_{key}", "truth")
        return Plot(title, [truth, estimate, Curve(f"desired_{key}", "reference", "reference")])

    def each_motor(title: str, key: str, label: str) -> list[Plot]:
        return [Plot(f"{title} {index}", [Curve(key.format(index), label)]) for index in range(motors)]

    def raw(key: str) -> list[Plot]:
        return [Plot(f"Sensor's {axis}", [Curve(key.format(axis), "reading")]) for axis in "xyz"]

    def spectrum(name: str, title: str) -> Plot:
        return Plot(title, [Curve(f"{name}_density", "per √Hz")], logarithmic=True, along="frequency")

    errors = [
        Curve("true_error_deg", "against truth"),
        Curve("tracking_error_deg", "against own estimate"),
        Curve("tracking_funnel_deg", "funnel", "funnel"),
    ]
    return {
        "Attitude against reference (°)": [tracking(name.title(), f"{name}_deg") for name in ANGLES],
        "Error inside its funnel (°)": [Plot("Angle from the reference", errors, logarithmic=True)],
        "Body rate (rad/s)": [tracking(f"About {axis}", f"rate_{axis}") for axis in "xyz"],
        "Torque (N·m)": each_motor("Motor", "motor_{}_torque", "torque"),
        "Wheels (rpm)": each_motor("Wheel", "wheel_{}_rpm", "speed"),
        "Joints (°)": each_motor("Joint", "joint_{}_deg", "angle"),
        "Accelerometer (m/s²)": raw("accel_{}"),
        "Gyro (rad/s)": raw("gyro_{}"),
        "Compass (µT)": raw("mag_{}_ut"),
        "Spectrum (per √Hz, against Hz)": [
            spectrum("torque", "Body torque (N·m)"),
            spectrum("rate", "Estimated rate (rad/s)"),
            spectrum("gyro", "Gyro (rad/s)"),
            spectrum("accel", "Accelerometer (m/s²)"),
            spectrum("mag", "Compass (µT)"),
        ],
        "Timing (µs)": [
            Plot("Wake-up lateness", [Curve("late_us", "late")]),
            Plot("From waking to torque", [Curve("busy_us", "busy")]),
        ],
    }


def _drawn(chart: Plot, runs: Sequence[Run], tables: Sequence[dict[str, Any]]) -> dict[str, Any]:
    curves = []
    for index, (run, table) in enumerate(zip(runs, tables, strict=True)):
        known = [curve for curve in chart.curves if curve.key in table]
        # Where there is a truth, the rig's own view steps back behind it.
        if len(known) > 1 and known[0].key.startswith("true_"):
            known[:2] = [known[1]._replace(style="faint"), known[0]]
        curves += [curve._asdict() | {"run": index, "limit": _limit(run, curve.key)} for curve in known]
    return chart._asdict() | {"curves": curves}


def _limit(run: Run, key: str) -> float | None:
    rig = run.config.rig
    if key.startswith("wheel_") and rig.kind == "wheels":
        return rig.max_wheel_rpm
    return rig.max_torque if key.startswith("motor_") else None


def _columns(run: Run) -> dict[str, list[float | None]]:
    rows = run.curves.rows()
    times = rows[:, 0]
    # A line across missing samples would show values that nobody measured.
    gaps = np.flatnonzero(np.diff(times) > max(_GAP_SECONDS, 2 * run.curves.span))
    blanks = np.full((len(gaps), len(run.keys)), np.nan)
    blanks[:, 0] = (times[gaps] + times[gaps + 1]) / 2
    rows = np.insert(rows, gaps + 1, blanks, axis=0)
    table: dict[str, list[float | None]] = {"time": (rows[:, 0] - run.zero).round(5).tolist()}
    # These do not come on every tick. An outside truth does, but for its real gaps.
    sparse = ("accel_", "gyro_", "mag_", *([] if run.recording.outside_truth else ["true_"]))
    for key, column in zip(run.keys[1:], rows.T[1:], strict=True):
        if np.isfinite(column).any():
            table[key] = _listed(_bridged(rows[:, 0], column) if key.startswith(sparse) else column)
    return table


def _spectra(run: Run) -> dict[str, list[float | None]]:
    table: dict[str, list[float | None]] = {}
    for name, spectrum in run.spectra.items():
        if (density := spectrum.density()) is not None and (density > 0).any():
            table |= {"frequency": _listed(spectrum.frequencies), f"{name}_density": _listed(density)}
    return table


def _listed(values: Array) -> list[float | None]:
    return [float(f"{value:.6g}") if isfinite(value) else None for value in values.tolist()]


def _bridged(times: Array, values: Array) -> Array:
    """Joins the ticks that have a value, but leaves real gaps open."""
    known = np.isfinite(values)
    after = np.searchsorted(times[known], times)
    edges = np.concatenate([[-np.inf], times[known], [np.inf]])
    near = edges[after + 1] - edges[after] < _GAP_SECONDS
    return np.where(known | near, np.interp(times, times[known], values[known]), np.nan)


def _view(runs: Sequence[Run]) -> dict[str, list[float]]:
    whole = [min(-run.zero for run in runs), max(run.duration - run.zero for run in runs)]
    until = max((run.armed_until or run.duration) - run.zero for run in runs)
    return {
        "whole": whole,
        "armed": [max(whole[0], -_MARGIN_SECONDS), min(whole[1], until + _MARGIN_SECONDS)],
    }
