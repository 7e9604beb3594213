"""The figures of the paper's section V, drawn from a run of ours."""

from math import ceil, degrees
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from bench_config import BenchError, InputError
from service.maths import (
    UP,
    ZERO,
    angle_between,
    cross,
    from_euler_deg,
    multiply,
    relative,
    subtract,
    unit,
    unrotate,
)
from service.twin.model import world_field
from service.twin.simulation import Simulation

_FORMATS = ("eps", "jpg", "pdf", "png", "svg")
_MOST_POINTS = 6000
_COLOURS = ("#c0392b", "#1e8449", "#1f5fa8", "#5b5b5b")

Columns = dict[str, NDArray[np.float64]]


class Figures:
    """Call it after each tick, then `save`. A long run is thinned, so memory stays flat."""

    def __init__(self, path: Path, ticks: float) -> None:
        if path.suffix[1:].lower() not in _FORMATS:
            raise InputError(f"--plot {path}: end the name in one of .{', .'.join(_FORMATS)}.")
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"--plot {path}: name a file in a folder that exists.")
        self._path, self._stride = path, ceil(max(ticks, 1) / _MOST_POINTS)
        self._rows: list[dict[str, Any]] = []
        self._accel = self._mag = self._field = ZERO

    def __call__(self, simulation: Simulation, _events: object) -> None:
        pipeline, q, rate = simulation.pipeline, simulation.q, simulation.rate
        if sample := simulation.readings[0]:
            self._accel, self._mag = sample.accel or self._accel, sample.mag or self._mag
        setpoint, estimate = pipeline.last.setpoint, pipeline.last.estimate
        if setpoint is None or estimate is None or (self._rows and pipeline.last.number % self._stride):
            return
        config = pipeline.config
        self._field = self._field if self._rows else world_field(config)
        sensor = multiply(q, from_euler_deg(config.twin.mounting_deg or config.imu.mounting_deg))
        funnels = pipeline.sample()
        tracking = relative(setpoint.q, q)
        self._rows.append(
            {
                "time": simulation.time,
                "measured": _third_components(self._mag, self._accel),
                "flawless": _third_components(unrotate(sensor, self._field), unrotate(sensor, UP)),
                "desired": setpoint.q,
                "true": q,
                "estimated": estimate.q,
                "observer": relative(estimate.q, q),
                "tracking": tracking,
                "errors": [degrees(angle_between(other, q)) for other in (setpoint.q, estimate.q)],
                "funnel": funnels.get("tracking_funnel_deg"),
                "torque": pipeline.last.torque,
                "rate_estimate": subtract(rate, estimate.rate),
                "rate_tracking": subtract(rate, unrotate(tracking, setpoint.rate)),
            }
        )

    def save(self, title: str) -> None:
        if not self._rows:
            raise BenchError(f"{self._path} was not drawn: the run ended on its first tick.")
        data = {key: np.array([row[key] for row in self._rows], dtype=float) for key in self._rows[0]}
        figure = Figure(figsize=(13, 11), layout="constrained")
        figure.suptitle(title, parse_math=False)
        panels = figure.subplots(4, 2, sharex=True).ravel()
        _draw(panels, data["time"] - data["time"][0], data)
        for panel in panels:
            panel.grid(alpha=0.25)
            panel.margins(x=0)
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
        for panel in panels[-2:]:
            panel.set_xlabel("Time since arming, s")
        try:
            figure.savefig(self._path, dpi=110)
        except OSError as error:
            raise BenchError(f"{self._path} was not written: {error.strerror}. Check its folder.") from None


def _third_components(mag: Any, accel: Any) -> tuple[float, ...]:
    return tuple(unit(vector)[2] if any(vector) else 0.0 for vector in (mag, accel, cross(mag, accel)))


def _draw(panels: NDArray[Any], time: NDArray[np.float64], data: Columns) -> None:
    vectors, attitude, observer, tracking, angles, torque, rate_estimate, rate_tracking = panels

    def lines(panel: Axes, title: str, values: NDArray[np.float64], labels: Any, **style: Any) -> None:
        panel.set_title(title, loc="left", fontsize=10)
        for column, label, colour in zip(values.T, labels, _COLOURS, strict=False):
            panel.plot(time, column, **{"color": colour, "label": label, "linewidth": 1.0, **style})

    def parts(q: NDArray[np.float64]) -> NDArray[np.float64]:
        """As x, y, z, w, with the sign that makes the run end at w > 0: both signs are the same attitude."""
        return np.roll(q * np.copysign(1.0, q[-1, 0]), -1, axis=1)

    title = "Third component of the unit body vectors"
    lines(vectors, title, data["measured"], ("compass", "gravity", "their cross"), alpha=0.6, linewidth=0.5)
    lines(vectors, title, data["flawless"], ("true", None, None), color="black", linestyle="--")
    title = "Attitude quaternion: true (solid), estimated (pale), desired (dashed)"
    for key, style in (
        ("estimated", {"alpha": 0.3, "linewidth": 3}),
        ("true", {}),
        ("desired", {"linestyle": "--"}),
    ):
        sign = np.copysign(1.0, data[key][-1] @ data["desired"][-1])
        labels = "xyzw" if key == "true" else [None] * 4
        lines(attitude, title, np.roll(sign * data[key], -1, axis=1), labels, **style)
    lines(observer, "Estimate error quaternion, against truth", parts(data["observer"]), "xyzw")
    lines(tracking, "Tracking error quaternion, against truth", parts(data["tracking"]), "xyzw")
    lines(angles, "Error angles against truth, degrees", data["errors"], ("tracking", "estimate"))
    angles.plot(time, data["funnel"], color="black", linestyle="--", linewidth=1.0, label="tracking funnel")
    angles.set_yscale("symlog", linthresh=0.1)
    angles.set_ylim(bottom=0.0)
    lines(torque, "Torque, N·m", data["torque"], "xyz", linewidth=0.6)
    lines(rate_estimate, "Rate estimate error, rad/s", data["rate_estimate"], "xyz")
    lines(rate_tracking, "Rate tracking error, rad/s", data["rate_tracking"], "xyz")
