"""A recording in place of the simulated sensors. The motors cannot move it."""

import csv
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from math import floor, isfinite
from pathlib import Path
from typing import TextIO

from bench_config import InputError
from bench_config.loading import detect_encoding
from bench_config.models import Config
from service.maths import Quaternion, Vector
from service.twin.model import Plant, Sensors

MAX_BYTES = 64 << 20
_MAX_LINE = 1 << 16
_NEEDED = ("t", "ax", "ay", "az", "mx", "my", "mz", "gx", "gy", "gz")
_TRUTH = ("qw", "qx", "qy", "qz")
_FORMAT = f"It needs the columns {', '.join(_NEEDED)} in s, m/s², µT and rad/s, under those names."


class Playback(Sensors):
    """Each sensor takes a new row at its own rate. After the last row it stays frozen."""

    def __init__(self, config: Config, plant: Plant, path: Path) -> None:
        super().__init__(config, plant)
        self._columns = _load(path)

    def read(self) -> tuple[Vector, Vector, Vector]:
        time = self._plant.time
        return (
            self._vector("a", floor(time * self.accel_hz) / self.accel_hz),
            self._vector("m", floor(time * self.mag_hz) / self.mag_hz),
            self._vector("g", floor(time * self.gyro_hz) / self.gyro_hz),
        )

    def truth(self) -> tuple[Quaternion | None, Vector]:
        """The recording's own attitude columns, if it has them, and its gyro."""
        time, q = self._plant.time, None
        if "qw" in self._columns:
            w, x, y, z = (self._columns[name][self._row(time)] for name in _TRUTH)
            q = (w, x, y, z)
        return q, self._vector("g", time)

    def _row(self, time: float) -> int:
        times = self._columns["t"]
        return max(0, bisect_right(times, times[0] + time) - 1)

    def _vector(self, letter: str, time: float) -> Vector:
        columns, row = self._columns, self._row(time)
        return columns[letter + "x"][row], columns[letter + "y"][row], columns[letter + "z"][row]


def _load(path: Path) -> dict[str, "array[float]"]:
    try:
        if path.exists() and not path.is_file():
            raise ValueError("this is not a file. Name a CSV file.")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB. Cut it shorter.")
        with path.open("rb") as raw:
            encoding = detect_encoding(raw.read(200))
        with path.open(encoding=encoding, errors="replace") as file:
            return _read_columns(file)
    except OSError as error:
        raise InputError(f"twin.recording: {path}: {error.strerror}. Check the path.") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"twin.recording: {path}: {error}") from None


def _read_columns(file: TextIO) -> dict[str, "array[float]"]:
    rows = csv.reader(_lines(file), skipinitialspace=True)
    header = [name.strip().lower() for name in next(filter(any, rows), [])]
    if missing := [name for name in _NEEDED if name not in header]:
        raise ValueError(f"its first line does not name {missing[0]!r}. {_FORMAT}")
    names = _NEEDED + (_TRUTH if set(_TRUTH) <= set(header) else ())
    columns = {name: array("d") for name in names}
    places, times = [header.index(name) for name in names], columns["t"]
    for row in filter(any, rows):
        try:
            values = [float(row[place]) for place in places]
        except (ValueError, IndexError):
            values = []
        if len(row) > len(header):
            raise ValueError(f"line {rows.line_num} has more cells than the header. Use decimal points.")
        if not values or not all(map(isfinite, values)):
            raise ValueError(f"line {rows.line_num} lacks a number. Correct or remove it.")
        if times and values[0] < times[-1]:
            raise ValueError(f"time runs backwards at line {rows.line_num}. Cut the file there.")
        for column, value in zip(columns.values(), values, strict=True):
            column.append(value)
    if not times:
        raise ValueError(f"it has no rows. {_FORMAT}")
    return columns


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(_MAX_LINE + 1):
        if len(line) > _MAX_LINE:
            raise ValueError(f"a line is over the limit of {_MAX_LINE} characters. Is it the right file?")
        yield line.replace(";", ",").replace("\t", ",").strip().rstrip(",")
