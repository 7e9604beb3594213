"""Which columns of which file are each sensor, and what speaks for and against each group of them."""

import shlex
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from bench_config import InputError
from service.maths import GRAVITY
from service.records.logs._choice import Evidence, contenders
from service.records.logs._columns import Signal, find_signals
from service.records.logs._names import doubt, identity
from service.records.logs._options import LogOptions
from service.records.logs._physics import fit_sphere, fit_turning, length_and_spread, takes_turns
from service.records.logs._sheet import read_sheets
from service.records.logs._units import accel_scale, gravity_scale, mag_scale, stated_scale

MOST_FILES = 64
_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat", ".jsonl", ".ndjson")
_HOW = "name the columns in order, with _ for one to skip, as in --columns t,ax,ay,az,_,mx,my,mz"
# What an accelerometer reads at rest. Little else stays at 9.8, but a compass may stay at any of the others.
_GRAVITY_READINGS = {GRAVITY: 4.0} | dict.fromkeys([1, 256, 1000, 2048, 4096, 8192, 16384], 2.5)


class Sensors:
    """`chosen` has the columns of each sensor that is clear, and `needed` is always among them."""

    def __init__(self, paths: Sequence[Path], options: LogOptions, needed: str, lone: str = "") -> None:
        """`lone` is what to take a file's only vector for, when nothing else says."""
        self._log, self._options, self._needed = paths[0], options, needed
        files = [file for path in paths for file in _files(path)]
        if len(files) > MOST_FILES:
            raise InputError(f"That is over the limit of {MOST_FILES} files. Name those of one log.")
        self.signals, self.notes = list[Signal](), list[str]()
        for file in files:
            try:
                for sheet in read_sheets(file):
                    self.signals += find_signals(sheet, options, len(files) == 1, lone)
            except InputError as error:
                if file in paths or len(files) == 1:
                    raise
                self.notes.append(f"Left out {error}")
        if len({it.sheet for it in self.signals if it.flagged}) < min(len(options.columns), len(files)):
            raise InputError(f"--columns fits no file in {self._log}. Name one, as in FILE:t,ax,ay,az.")
        self.notes += [f"Left out {it}: {_flaw(it)}." for it in self.signals if _flaw(it)]
        usable = [it for it in self.signals if not _flaw(it)]
        # Linear acceleration is no candidate, unless there is no other and a flag vouches for it.
        accels = [it for it in usable if it.sensor == "accel"]
        linear = [it for it in accels if not gravity_scale(it, stated_scale("accel", it, options))]
        # One that holds gravity under a wrong header still owns the gyro and compass beside it.
        self._rivals = [it for it in usable if it not in linear or gravity_scale(it, None)]
        if not options.accel_unit or linear != accels:
            usable = [it for it in usable if it not in linear]
        self.chosen, self._why = dict[str, Signal](), dict[str, str]()
        for sensor in ("accel", "gyro", "mag", "truth"):
            self._choose(sensor, usable)
        used = {signal.sheet.path for signal in self.chosen.values()}
        unused = [file.name for file in files if file not in used and str(file) not in "".join(self.notes)]
        self.notes += [f"Left out, as not needed: {', '.join(unused)}."] * bool(unused)

    def describe(self, sensor: str, unit: str) -> str:
        why = "" if self.chosen[sensor].sensor else f", since {self._why[sensor]}"
        return f"{sensor}: {self.chosen[sensor]}{why}; {unit}."

    def _choose(self, sensor: str, usable: list[Signal]) -> None:
        taken = {(it.sheet, column) for it in self.chosen.values() for column in it.columns}
        free = [it for it in usable if taken.isdisjoint((it.sheet, column) for column in it.columns)]
        free = [it for it in free if it.sensor == sensor or (not it.sensor and sensor != "truth")]
        if sensor == self._needed and self._options.sensor:
            free = [it for it in free if {*self._options.sensor.split(" & ")} <= {*it.handles}]
        close = contenders({it: _weigh(it, sensor, self._rivals, self.chosen) for it in free})
        if len(close) == 1:
            [(self.chosen[sensor], self._why[sensor])] = close
            _refuse_alternating(self.chosen[sensor])
        elif sensor == self._needed:
            raise self._tie([signal for signal, _ in close]) if close else self._none_found()
        elif close:
            self.notes.append(f"Left out {sensor}, which could be {_either([each for each, _ in close])}.")

    def _tie(self, rivals: list[Signal]) -> InputError:
        sheet, tags = rivals[0].sheet, {rival.sheet.tag for rival in rivals}
        seen = f"{self._log}: {self._needed} could be {_either(rivals)}"
        if sheet.key is not None and len(tags) > 1:
            seen = f"{sheet.path}: {sheet.label(sheet.key)} names {len(tags)} sensors"
        telling = [each for each in zip(*(it.handles for it in rivals), strict=True) if len({*each}) > 1]
        names = [" & ".join(filter(None, each)) for each in zip(*telling, strict=True)]
        if len({*names} - {""}) < len(rivals):
            return InputError(f"{seen}. To choose, {_HOW}.")
        return InputError(f"{seen}. Choose one: {', '.join(f'--sensor {shlex.quote(n)}' for n in names[:8])}")

    def _none_found(self) -> InputError:
        if self._options.sensor:
            return InputError(f"{self._log}: --sensor names no usable {self._needed}. Run without it.")
        for signal in sorted(self.signals, key=lambda it: it.sensor != self._needed)[:9]:
            list(islice(signal.sheet.rows(signal.columns), 100))  # raises if there is text in the cells
            if signal.sensor == self._needed and not signal.readings.any():
                return InputError(f"{_either([signal])} are always 0 or incomplete. Log all three axes.")
            if signal.sensor == self._needed:
                accel_scale(signal, self._options)  # raises, since they are not gravity
        hint = " A compass alone is for `attbench calibrate mag --from`." * (self._needed == "accel")
        seen = f"{self._log}: neither names nor values show which columns are {self._needed}"
        return InputError("\n".join([f"{seen}. If it is there, {_HOW}.{hint}", *self.notes[:5]]))


def _flaw(signal: Signal) -> str:
    names = signal.sheet.names
    is_our_export = not {"state_code", "tracking_error_deg", "imu_age", "disturbance_x"}.isdisjoint(names)
    if is_our_export and not signal.flagged and names[signal.columns[0]] == "q_w":
        return "that is the rig's own estimate, and no truth"
    return "" if signal.readings.any() else "always 0 or incomplete"


def _weigh(signal: Signal, sensor: str, rivals: list[Signal], chosen: dict[str, Signal]) -> Evidence:
    """`rivals` are all the groups in the log, and `chosen` the sensors that are known so far."""
    evidence = _as_same_device(signal, rivals, chosen["accel"]) if "accel" in chosen else {}
    beside = [other for other in rivals if other.sheet is signal.sheet]
    if signal.sensor:
        return evidence | {
            "they are so named": 12.0 + 13.0 * signal.flagged,
            "they are a derived version": -2.0 * doubt(signal.qualifiers),
            "their file has a gyro too": 1.5 * any(other.sensor == "gyro" for other in beside),
        }
    evidence["they may start a column earlier or later"] = -2.0 * (not signal.aligned)
    if sensor == "accel":
        return evidence | _as_gravity(signal, beside)
    faint = float(not any(other.sensor for other in rivals))  # faint signs count only where nothing is named
    return evidence | (_as_field if sensor == "mag" else _as_gyro)(signal, chosen, faint)


def _as_gravity(signal: Signal, neighbours: list[Signal]) -> Evidence:
    overlapping = [it for it in neighbours if {*it.columns} & {*signal.columns} and _gravity_points(it)]
    steadiest = min((it.spread for it in overlapping), default=np.inf)
    return {
        "their length stays that of gravity": _gravity_points(signal),
        "it is steadier one column on": -3.0 * (signal.spread > 3 * steadiest),
    }


def _as_gyro(signal: Signal, chosen: dict[str, Signal], faint: float) -> Evidence:
    middle, scatter = np.median(signal.readings, axis=0), signal.readings.std(axis=0)
    return {
        "they match the turning of gravity": 6.0 * _follows(signal, chosen.get("accel")),
        "they swing about zero": 1.5 * faint * (middle @ middle < scatter @ scatter),
    }


def _as_field(signal: Signal, chosen: dict[str, Signal], faint: float) -> Evidence:
    points = signal.readings
    centre, radius = fit_sphere(points)
    is_tumbled = np.linalg.eigvalsh(np.cov(points.T, bias=True))[0] > (0.2 * radius) ** 2
    is_likely = mag_scale(signal, LogOptions()).known or points.std(axis=0).max() > 0.1 * signal.length
    return {
        "they turn as the gyro says": 5.0 * _follows(chosen.get("gyro"), signal),
        "they lie on a sphere": 4.0 * (is_tumbled and length_and_spread(points - centre)[1] < 0.15),
        "their length is steady": 2.0 * faint * (is_likely and signal.spread < 0.15),
        "they are gravity again": -12.0 * (_gravity_points(signal) == _GRAVITY_READINGS[GRAVITY]),
    }


def _as_same_device(signal: Signal, rivals: list[Signal], accel: Signal) -> Evidence:
    device, ours = identity(signal.qualifiers), identity(accel.qualifiers)
    others = [it for it in rivals if it.sensor == "accel" or (not it.sensor and _gravity_points(it))]
    in_other_sheet = any(it.sheet is signal.sheet is not accel.sheet and it is not signal for it in others)
    in_other_name = device in {identity(it.qualifiers) for it in others if it.sensor} - {ours, frozenset()}
    return {
        "they are named like the accelerometer": 3.0 * (device == ours and bool(signal.sensor)),
        "they are beside the accelerometer": 6.0 * (signal.sheet is accel.sheet and bool(signal.sensor)),
        "they belong with another accelerometer": -30.0 * (in_other_sheet or in_other_name),
    }


def _gravity_points(signal: Signal) -> float:
    near = (points for size, points in _GRAVITY_READINGS.items() if 0.88 < signal.length / size < 1.12)
    return sum(near) * (signal.spread < 0.3)


def _follows(gyro: Signal | None, vector: Signal | None) -> bool:
    if not gyro or not vector or gyro.sheet is not vector.sheet:
        return False
    return fit_turning(np.arange(float(len(gyro.survey))), gyro.survey, vector.survey).agreement > 0.8


def _files(path: Path) -> list[Path]:
    try:
        logs = (file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES and file.name[0] != ".")
        if files := sorted(islice(logs, MOST_FILES + 1)):
            return files
    except NotADirectoryError:
        return [path]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    raise InputError(f"{path} holds no file that ends in {', '.join(_SUFFIXES)}. Name the log itself.")


def _either(signals: list[Signal]) -> str:
    return " or ".join(f"{signal} in {signal.sheet.name}" for signal in signals[:3])


def _refuse_alternating(signal: Signal) -> None:
    readings = signal.readings[signal.readings.any(axis=1)][:600]  # a slow sensor may print 0 in between
    if any(takes_turns(readings, np.arange(len(readings)) % count) for count in (2, 3, 4)):
        seen = f"{_either([signal])} take turns between sets of readings, and no column says whose each is"
        raise InputError(f"{seen}. If they are of several sensors, save each one's rows to its own file.")
