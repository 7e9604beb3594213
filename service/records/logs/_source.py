"""One file of a log as timed readings in its own units, on a clock that only goes forward."""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing
from math import inf, isnan
from operator import mul
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench_config import InputError
from service.records.logs._columns import find_channels
from service.records.logs._physics import whole_rows
from service.records.logs._table import Array, Sheet

VECTORS = ("accel", "gyro", "mag", "truth")
# A step this many times the usual one is a gap in the log.
_GAP_STEPS = 20

Values = tuple[float, ...]


class Row(NamedTuple):
    time: float
    vectors: dict[str, Values]


class Source:
    """Times are in the file's own unit, or count rows if it has no time column."""

    def __init__(self, path: Path, columns: str | None, lone_sensor: str | None, timed: bool) -> None:
        self.path, self.table = path, Sheet(path)
        self.notes: list[str] = []
        self._counts: Counter[str] = Counter()
        self.channels = find_channels(self.table, columns, lone_sensor, self.notes)
        if not timed:
            self.channels.pop("time", None)
        for quantity in [quantity for quantity in VECTORS if quantity in self.channels]:
            if not self.survey(quantity).any():
                self._refuse_unreadable()
                label = self.table.label(self.channels.pop(quantity).columns[0])
                self.notes.append(f"{label} and its other axes are empty or zero, so {quantity} is left out.")
        self.step, self.coarse = self._find_step() if "time" in self.channels else (1.0, False)

    def survey(self, quantity: str) -> Array:
        channel = self.channels[quantity]
        return whole_rows(self.table.survey[:, channel.columns] * channel.signs)

    def rows(self, quantities: list[str]) -> Generator[Row, None, None]:
        """In rising time."""
        self._counts.clear()
        rows = self._stamped(quantities)
        with closing(rows):
            if "time" in self.channels and not self.coarse:
                yield from self._continuous(self._without_spikes(rows))
                return
            start = float(self.survey("time")[0, 0]) if self.coarse else 0.0
            for index, row in enumerate(rows):
                yield Row(start + index * self.step, row.vectors)

    def describe(self, quantity: str, unit: str) -> str:
        if (channel := self.channels.get(quantity)) is None:
            return f"{quantity}: {unit}."
        labels = ", ".join(self.table.label(column) for column in channel.columns)
        return (
            f"{quantity}: {labels.replace(', column', ',')}{', ' * bool(channel.why)}{channel.why}; {unit}."
        )

    def closing_notes(self) -> list[str]:
        """What the last pass over the rows met."""
        words = {
            "untimed": "Rows skipped for a time that is missing or out of line",
            "partial": "Readings left out because an axis has no value",
            "restart": "Places where time restarts, joined one step on",
            "same": "Rows at or just before the time of the one above, merged into it",
            "gap": f"Gaps of over {_GAP_STEPS} steps",
        }
        notes = [f"{words[key]}: {count}." for key, count in self._counts.items() if count]
        return [*filter(None, [self.table.skipped_note()]), *notes]

    def _refuse_unreadable(self) -> None:
        """Lets the table name the cell, if the reason for an empty column is text in it."""
        with closing(self._stamped([quantity for quantity in VECTORS if quantity in self.channels])) as rows:
            for _ in zip(range(100), rows, strict=False):
                pass

    def _find_step(self) -> tuple[float, bool]:
        """The usual step between rows, and whether the clock is too coarse to tell rows apart."""
        clock, survey = self.channels["time"], self.table.survey
        times = survey[:, clock.columns[0]] * clock.signs[0]
        steps = np.diff(times[np.isfinite(times)])
        forward = steps[steps > 0]
        if len(forward) <= np.sum(steps < 0):
            self._refuse_unreadable()
            raise InputError(
                f"{self.path}: the time in {self.table.label(clock.columns[0])} does not advance. "
                "Sort the rows oldest first, or give the samples per second with --rate."
            )
        forward = forward[forward <= _GAP_STEPS * np.percentile(forward, 90, method="lower")]
        # Rows of different sensors may share a time; two readings of the same sensor cannot.
        first = next((self.channels[quantity] for quantity in VECTORS if quantity in self.channels), clock)
        own_steps = np.diff(times[np.isfinite(times + survey[:, first.columns[0]])])
        if np.sum(own_steps == 0) <= 0.1 * len(own_steps):
            return float(forward.mean()), False
        self.notes.append(
            "Its clock is coarser than its samples, so they are spaced evenly. --rate sets the step."
        )
        changes = np.flatnonzero(steps)
        rows_per_change = np.diff(changes).mean() if len(changes) > 1 else len(steps)
        return float(forward.mean() / rows_per_change), True

    def _stamped(self, quantities: list[str]) -> Generator[Row, None, None]:
        clock = self.channels.get("time")
        columns, places = list(clock.columns if clock else ()), []
        for quantity in quantities:
            channel = self.channels[quantity]
            signs = channel.signs if min(channel.signs) < 0 else None
            places.append((quantity, slice(len(columns), len(columns) + len(channel.columns)), signs))
            columns += channel.columns
        with closing(self.table.rows(columns)) as rows:
            for row in rows:
                vectors = {}
                for quantity, place, signs in places:
                    values = row[place]
                    if not isnan(sum(values)):
                        vectors[quantity] = tuple(map(mul, values, signs) if signs else values)
                    elif not all(map(isnan, values)):
                        self._counts["partial"] += 1
                if vectors and clock and isnan(row[0]):
                    self._counts["untimed"] += 1
                elif vectors:
                    yield Row(row[0] * clock.signs[0] if clock else 0.0, vectors)

    def _without_spikes(self, rows: Iterator[Row]) -> Iterator[Row]:
        """A torn line can leave one wrong time between two right ones."""
        before, row, gap = None, next(rows, None), _GAP_STEPS * self.step
        while row is not None:
            after = next(rows, None)
            bridged = before is not None and after is not None and 0 < after.time - before < gap
            if bridged and before is not None and abs(row.time - before) > gap:
                self._counts["untimed"] += 1
            else:
                before = row.time
                yield row
            row = after

    def _continuous(self, rows: Iterator[Row]) -> Iterator[Row]:
        waiting, shift, last = None, 0.0, -inf
        for row in rows:
            step = row.time + shift - last
            if waiting is not None and -2.5 * self.step < step <= 0:
                self._counts["same"] += not waiting.vectors.keys().isdisjoint(row.vectors)
                waiting.vectors.update(row.vectors)
                continue
            if waiting is not None:
                yield waiting
                if step <= 0:
                    self._counts["restart"] += 1
                    shift = last + self.step - row.time
                elif step > _GAP_STEPS * self.step:
                    self._counts["gap"] += 1
            last = row.time + shift
            waiting = Row(last, row.vectors)
        if waiting is not None:
            yield waiting
