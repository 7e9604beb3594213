"""From samples to the body's motion on an even grid, out of the raw sensors alone.

The controller's own estimate is no use here: it leans on the very inertia that is being sought.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from bench_config import BenchError
from bench_config.models import Config
from service.control.allocation import build_rig
from service.control.sensing import Calibrator
from service.lab.identification._regression import Window
from service.lab.series import Array, Readings, attitudes, unit
from service.loop.core.inputs import ImuInput
from service.loop.telemetry import Sample, keys, recorded_inputs

GRID_HZ = 100.0
MOST_SECONDS = 900.0
_LONGEST_GAP = 0.25
_SHORTEST_STRETCH = 3.0
_LEAST_READINGS_HZ = 5.0
_VECTOR_CUTOFF_HZ, _ENCODER_CUTOFF_HZ = 2.0, 10.0

RateSource = Literal["gyro", "encoders", "compass"]


class CannotTellError(BenchError):
    """The data do not determine the answer."""


class Motion(NamedTuple):
    """One unbroken stretch, in body axes."""

    times: Array
    rate: Array
    up: Array
    field: Array | None  # its direction
    levers: Array  # body torque for each N·m of each motor, as [time, axis, motor]
    readings: Readings


class GyroErrors(NamedTuple):
    bias: Array
    bias_doubt: float  # rad/s
    scale_doubt: float  # the share by which it and the accelerometer differ


class ArmedLog:
    """The stretches in which the rig was armed. In the others, hands may have been on it."""

    def __init__(self, config: Config) -> None:
        self._input, self._calibrator = ImuInput(config, noise_free=False), Calibrator(config)
        self._count, self._period = config.rig.motor_count, 1.0 / config.loop.rate_hz
        self._commands = keys("motor_{}_torque", self._count)
        self._stretches: list[Readings] = []
        self._last = -np.inf
        self.seconds = 0.0

    def add(self, sample: Sample) -> None:
        time = sample["time"]
        if sample["state"] != "armed" or self.seconds >= MOST_SECONDS:
            return
        if not 0 < time - self._last <= _LONGEST_GAP:
            self._stretches.append(Readings())
        self._last, self.seconds = time, self.seconds + self._period
        reading, feedback = recorded_inputs(sample, self._count)
        self._stretches[-1].add(time, self._calibrator.apply(self._input.take(time, reading)), feedback)
        # A command holds for a whole tick, so it stands for the middle of it.
        self._stretches[-1].commands.add(time + self._period / 2, [sample[key] for key in self._commands])

    def stretches(self) -> list[Readings]:
        return [each for each in self._stretches if np.ptp(each.commands.times) >= _SHORTEST_STRETCH]


def has_plenty(readings: Readings, sensor: str) -> bool:
    return bool(len(getattr(readings, sensor)) >= _LEAST_READINGS_HZ * np.ptp(readings.commands.times))


def best_rate_source(stretches: list[Readings], config: Config) -> RateSource:
    if all(has_plenty(each, "gyro") for each in stretches):
        return "gyro"
    return "encoders" if config.rig.kind == "gimbal" else "compass"


def motion_of(readings: Readings, source: RateSource, config: Config) -> Motion:
    start, end = readings.commands.times[[0, -1]]
    edges = np.arange(start, end, 1.0 / GRID_HZ)
    times = (edges[1:] + edges[:-1]) / 2
    has_compass = has_plenty(readings, "mag")
    if not has_plenty(readings, "accel") or (source == "compass" and not has_compass):
        raise CannotTellError("The IMU's readings cannot show how the body turned. Run `attbench check`.")
    up, levers = unit(readings.accel.means(edges)), _levers(readings, times, config)
    field = unit(readings.mag.means(edges)) if has_compass else None
    if source == "compass" and field is not None:
        attitude = attitudes(_smooth(up, _VECTOR_CUTOFF_HZ), _smooth(field, _VECTOR_CUTOFF_HZ))
        rate = np.pad(
            (attitude[:-2].inv() * attitude[2:]).as_rotvec() * GRID_HZ / 2, ((1, 1), (0, 0)), "edge"
        )
    elif source == "encoders":
        speeds = derivative(_smooth(readings.positions.means(edges), _ENCODER_CUTOFF_HZ))
        rate = np.einsum("tji,tj->ti", np.linalg.inv(levers), speeds)
    else:
        rate = readings.gyro.means(edges)
    return Motion(times, rate, up, field, levers, readings)


def derivative(signal: Array) -> Array:
    return np.gradient(signal, 1.0 / GRID_HZ, axis=0)


def calibrate_gyro(motions: list[Motion], window: Window) -> GyroErrors:
    """Against gravity and the field: a fixed direction v is seen to turn as v̇ = v × Ω."""

    def equations(vector: Array, rate: Array, swaying: bool) -> Array:
        """Columns for the gyro's scale and bias and the sensor's distance from the pivot; then v̇."""
        turning = np.dstack([np.cross(vector, rate), *(np.cross(axis, vector) for axis in np.eye(3))])
        acceleration = derivative(rate)
        sway = np.dstack([np.cross(acceleration, axis) * swaying for axis in np.eye(3)])
        return np.dstack([window.mean(turning), window.slope(sway), window.slope(vector)])

    def solve(tables: list[Array]) -> Array:
        rows = np.vstack([table.reshape(-1, table.shape[-1]) for table in tables])
        return np.asarray(np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0])

    gravity = [equations(each.up, each.rate, swaying=True) for each in motions]
    both = gravity + [equations(each.field, each.rate, False) for each in motions if each.field is not None]
    early, late = (solve([np.array_split(table, 2)[half] for table in both])[1:4] for half in (0, 1))
    return GyroErrors(solve(both)[1:4], float(np.linalg.norm(late - early)), abs(solve(gravity)[0] - 1.0))


def _smooth(signal: Array, cutoff_hz: float) -> Array:
    """Filtered forwards and backwards, which adds no delay."""
    return np.asarray(
        sosfiltfilt(butter(4, cutoff_hz, fs=GRID_HZ, output="sos"), signal, axis=0, padtype="even")
    )


def _levers(readings: Readings, times: Array, config: Config) -> Array:
    rig, units = build_rig(config), np.eye(config.rig.motor_count).tolist()

    def at(positions: list[float] | None) -> list[tuple[float, ...]]:
        rig.update(None, None if positions is None else tuple(positions))
        return [rig.body_torque(tuple(torques)) for torques in units]

    if config.rig.kind == "gimbal":
        return np.array([at(each) for each in readings.positions.at(times).tolist()]).transpose(0, 2, 1)
    return np.broadcast_to(np.transpose(at(None)), (len(times), 3, len(units)))
