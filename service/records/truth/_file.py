"""Reads attitudes from a Motive or Vicon export, or from any table of time and quaternion."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from math import nan
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bench_config import InputError
from service.records.truth._track import Array, Track, rising

_HEADER_LINES, _LONGEST_LINE, _MOST_BODIES, _LEAST_FRAMES = 40, 1 << 20, 16, 20
_TIME = re.compile(r"(t|time|timestamp|stamp|seconds)_?(s|sec|seconds|ms|us|ns)?")
_PART = re.compile(r"(.*?)_?([wxyz0-3])")
_QUATERNION = re.compile(r"|(.*_)?(q|quat|quaternion|orientation|rotation|rot)")
_TIME_UNITS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}

Rows = list[list[str]]


class Body(NamedTuple):
    name: str
    columns: list[int]  # x, y, z and perhaps w
    degrees: bool = True  # if there is no w


class Layout(NamedTuple):
    time: int
    seconds: float | None  # in one unit of that column, if the file says
    bodies: list[Body]


def read_tracks(path: Path) -> list[Track]:
    """One for each body, and for each thing that its angles may mean. Lost frames are left out."""
    try:
        with path.open("rb") as raw:
            encoding = "utf-16" if raw.read(2) in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        with path.open(encoding=encoding, errors="replace") as file:
            lines = iter(lambda: file.readline(_LONGEST_LINE), "")
            head = list(islice(lines, _HEADER_LINES))
            mark = max(";\t,", key=lambda each: sum(each in line for line in head))
            rows = csv.reader(chain(head, lines), delimiter=mark)
            top = [[cell.strip() for cell in row] for row in islice(rows, _HEADER_LINES)]
            layout, start = _layout(path, top)
            wanted = [layout.time, *(column for body in layout.bodies for column in body.columns)]
            table = _numbers(chain(top[start:], rows), wanted)
    except OSError as error:
        raise InputError(f"--truth {path}: {error.strerror}. Check the path.") from None
    except csv.Error as error:
        raise InputError(f"--truth {path} is not a table of text ({error}). Export it as CSV.") from None
    tracks, column = [], 1
    for body in layout.bodies:
        values, column = table[:, column : column + len(body.columns)], column + len(body.columns)
        tracks += _tracks(body, table[:, 0], values, layout.seconds)
    if not tracks:
        raise InputError(f"--truth {path} has under {_LEAST_FRAMES} frames with a time and an attitude.")
    return tracks


def _layout(path: Path, top: Rows) -> tuple[Layout, int]:
    for index, row in enumerate(top):
        axes = [cell.upper() for cell in row]
        if "FRAME" in axes and "SUB FRAME" in axes:
            layout = _vicon(path, top[:index], axes, top[index + 1] if top[index + 1 :] else [])
        elif "FRAME" in axes and any("Rotation" in above for above in top[:index]):
            layout = _motive(top[:index], axes)
        else:
            layout = _plain(path, row)
        if len(layout.bodies) > _MOST_BODIES:
            raise InputError(f"--truth {path} has over {_MOST_BODIES} bodies. Export only the rig's.")
        if layout.bodies:
            return layout, index + 1
    raise InputError(
        f"--truth {path}: no attitude was found. Give a CSV export of a rigid body from Motive or Vicon, "
        "or a table with the columns time, q_w, q_x, q_y and q_z."
    )


def _motive(above: Rows, axes: list[str]) -> Layout:
    kinds = next(row for row in reversed(above) if "Rotation" in row)
    names = next((row for row in above if "Name" in row[:2]), above[-3] if above[2:] else [])
    columns: dict[str, dict[str, int]] = {}
    for index, (kind, axis) in enumerate(zip(kinds, axes, strict=False)):
        if kind == "Rotation":
            columns.setdefault(_cell(names, index), {})[axis] = index
    bodies = [
        Body(name, [found[axis] for axis in "XYZW" if axis in found])
        for name, found in columns.items()
        if found.keys() >= set("XYZ")
    ]
    return Layout(next((index for index, axis in enumerate(axes) if axis.startswith("TIME")), 1), 1.0, bodies)


def _vicon(path: Path, above: Rows, axes: list[str], units: list[str]) -> Layout:
    rates = [rate for row in above if 0 < (rate := _number(_cell(row, 0))) < 1e5]
    bodies = [
        Body(
            _cell(above[-1] if above else [], index).removeprefix("Global Angle").strip(),
            list(range(index, index + 3 + (_cell(axes, index + 3) == "RW"))),
            _cell(units, index).lower() != "rad",
        )
        for index in range(len(axes))
        if axes[index : index + 3] == ["RX", "RY", "RZ"]
    ]
    if bodies and not rates:
        raise InputError(f"--truth {path} lacks the line with Vicon's frame rate. Use the export as it was.")
    for body in bodies:
        if len(body.columns) == 3 and (unit := _cell(units, body.columns[0])).lower() not in ("rad", "deg"):
            raise InputError(
                f"--truth {path} has {unit!r:.40} under RX, where Vicon writes rad or deg. "
                "Use the export as it was."
            )
    return Layout(axes.index("FRAME"), 1.0 / rates[-1] if rates else None, bodies)


def _plain(path: Path, header: list[str]) -> Layout:
    names = [re.sub(r"[^a-z0-9]+", "_", cell.lower()).strip("_") for cell in header]
    clocks = [(index, found[2]) for index, name in enumerate(names) if (found := _TIME.fullmatch(name))]
    groups: dict[str, dict[str, int]] = {}
    for index, name in enumerate(names):
        if (found := _PART.fullmatch(name)) and _QUATERNION.fullmatch(found[1]):
            groups.setdefault(found[1], {})[found[2]] = index
    bodies = [
        Body(name, [found[part] for part in parts])
        for name, found in groups.items()
        for parts in ("xyzw", "1230")
        if found.keys() >= set(parts)
    ]
    # In what `export` and `replay` write, the other quaternions are the estimate and the reference.
    if "desired_q" in groups or "estimate_error_deg" in names:
        bodies = [body for body in bodies if body.name == "true_q"]
        if not bodies:
            raise InputError(f"--truth {path} holds only attbench's own estimate. Give an instrument's file.")
    if not clocks:
        return Layout(0, None, [])
    return Layout(clocks[0][0], _TIME_UNITS.get(clocks[0][1], 1.0) if clocks[0][1] else None, bodies)


def _numbers(rows: Iterator[list[str]], columns: list[int]) -> Array:
    values = (_number(_cell(row, column)) for row in rows for column in columns)
    return np.fromiter(values, float).reshape(-1, len(columns))


def _tracks(body: Body, times: Array, values: Array, seconds: float | None) -> list[Track]:
    length = np.linalg.norm(values, axis=1)
    # A tracker that has lost its markers writes nothing, or zeros.
    seen = np.isfinite(times) & (abs(length - 1) < 0.1 if len(body.columns) == 4 else length > 0)
    times, values = times[seen], values[seen]
    times, values = times[later := rising(times)], values[later]
    if len(times) < _LEAST_FRAMES:
        return []
    # No tracker is slower than two frames a second, or a thousand times faster.
    step = float(np.median(np.diff(times)))
    times = times * (seconds or next((unit for unit in (1.0, 1e-3, 1e-6) if step * unit < 0.5), 1e-9))
    if len(body.columns) == 4:
        return [Track(body.name, times, Rotation.from_quat(values))]
    meanings = {
        "a rotation vector": Rotation.from_rotvec(values, degrees=body.degrees),
        "angles about the moving x, y, z": Rotation.from_euler("XYZ", values, degrees=body.degrees),
        "angles about the fixed x, y, z": Rotation.from_euler("xyz", values, degrees=body.degrees),
    }
    return [Track(f"{body.name}, as {words}", times, turns) for words, turns in meanings.items()]


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return nan
    return value if abs(value) < 1e20 else nan
