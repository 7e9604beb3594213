"""A log file as sheets of numbers: one, or one for each sensor whose rows it holds."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from math import isnan
from pathlib import Path

import numpy as np

from bench_config import InputError
from service.records.logs._delimited import MOST_COLUMNS, Delimited, find_delimited
from service.records.logs._keyed import Keyed, find_keyed
from service.records.logs._names import meaning, meanings, says, words_of
from service.records.logs._physics import Array, takes_turns
from service.records.logs._text import Line, or_nan, read_lines, to_number

_SURVEY_ROWS, _SURVEY_CELLS, _MOST_TAGS = 20_000, 400_000, 64
_HEAD_LINES, _HEAD_CHARACTERS = 2000, 1 << 20
_SENSOR_COLUMN = "(addr|address|device|sensor|imu|node|mac|instance)(id|name|address|no|index)?"


class Sheet:
    """The rows that have `tag` in column `key`, or all of them. The lines' stamp is an extra last column."""

    def __init__(self, path: Path, layout: Delimited | Keyed, key: int | None = None, tag: str = "") -> None:
        self.path, self.layout, self.key, self.tag = path, layout, key, tag
        self.names, self.width = [*layout.names, ""], len(layout.names)
        self.meanings = meanings(self.names)
        self.name = path.name if key is None else f"{path.name} where {self.label(key)} is {tag[:40]}"
        self.description = f"{self.name}: {layout.description}."
        self.tally: Counter[str] = Counter()  # what the last pass over the rows met
        rows = (cells for _, cells in self._cells() if cells)
        self.first_cells = list(islice(rows, min(_SURVEY_ROWS, _SURVEY_CELLS // len(self.names))))
        values = [or_nan(cell, layout.decimal) for cells in self.first_cells for cell in cells]
        self.survey: Array = np.reshape(values, (-1, len(self.names)))  # NaN in each cell that is no number

    def label(self, column: int) -> str:
        unnamed = "the stamp before each line" if column == self.width else f"column {column + 1}"
        return repr(self.names[column][:40]) if self.names[column] else unnamed

    def steps(self, column: int) -> Array:
        return np.diff(self.survey[np.isfinite(self.survey[:, column]), column])

    def moves(self, column: int) -> bool:
        return bool(np.count_nonzero(steps := self.steps(column)) > len(steps) / 100)

    def keeps_rising(self, column: int) -> bool:
        return bool(np.sum((steps := self.steps(column)) > 0) > max(1, 10 * int(np.sum(steps < 0))))

    def closing_notes(self) -> list[str]:
        return [f"{what}: {count}." for what, count in self.tally.items() if count]

    def rows(self, columns: Sequence[int]) -> Iterator[list[float]]:
        """The values of `columns`, NaN where missing. A row with text in one of them is skipped."""
        decimal, unreadable, skipped = self.layout.decimal, 0, ""
        self.tally.clear()
        for count, (line, cells) in enumerate(self._cells()):
            try:
                row = [to_number(cells[column], decimal) for column in columns] if cells else None
            except ValueError as error:
                row = None
                # Any capture has a few torn lines. Many bad cells are a spelling that would be misread.
                unreadable += not all(isnan(or_nan(cells[column], decimal)) for column in columns)
                if unreadable > 5 + count / 10:
                    seen = f"line {line.number}: {str(error)[:40]!r} is no clear number, like many before it"
                    raise InputError(f"{self.path}, {seen}. Save plain numbers such as -1.25.") from None
            if row:
                yield row
            elif isinstance(self.layout, Delimited) and self.layout.is_new_header(line):
                raise InputError(f"{self.path}, line {line.number}: the header changes. Split the file here.")
            else:
                skipped = skipped or f"Lines skipped, the first being line {line.number}, {line.text[:60]!r}"
                self.tally[skipped] += 1

    def _cells(self) -> Iterator[tuple[Line, list[str]]]:
        """No cells for a line that is not a whole row."""
        for line, cells in self.layout.cells(read_lines(self.path)):
            if self.key is not None and len(cells) > self.key and cells[self.key].strip() != self.tag:
                self.tally["Rows of other sensors left out"] += 1
            else:
                is_whole = len(cells) >= self.width and not "".join(cells[self.width :]).strip()
                yield line, [*cells[: self.width], line.stamp] * is_whole


def read_sheets(path: Path) -> list[Sheet]:
    size, lines = 0, islice(read_lines(path), _HEAD_LINES)
    if not (head := [line for line in lines if (size := size + len(line.text)) <= _HEAD_CHARACTERS]):
        raise InputError(f"{path} is empty. Export the log again.")
    first = head[0].text.strip()
    is_open = len(re.findall(r"[\[{]", first)) > len(re.findall(r"[\]}]", first)) or len(head) == 1
    is_document = first[0] in "[{" and is_open and any('":' in line.text for line in head)
    layout = find_keyed(head, is_document) or (None if is_document else find_delimited(head))
    if not layout and is_document:
        raise InputError(f"{path} is one JSON document. Write each sample on a line of its own.")
    if not layout:
        seen = f"no samples up to line {head[-1].number}, which is {head[-1].text[:60]!r}"
        wanted = f"text with 3 to {MOST_COLUMNS} numbers on each line, starting within {_HEAD_LINES} lines"
        raise InputError(f"{path}: {seen}. A log is {wanted}.")
    rows = [[cell.strip() for cell in cells] for _, cells in layout.cells(head) if len(cells) >= 3]
    for key in range(len(layout.names)):
        if tags := _tags([cells for cells in rows if len(cells) > key], key, layout):
            own = [layout.narrowed(head, key, it) if isinstance(layout, Delimited) else layout for it in tags]
            return [Sheet(path, its, key, tag) for its, tag in zip(own, tags, strict=True)]
    return [Sheet(path, layout)]


def _tags(rows: list[list[str]], key: int, layout: Delimited | Keyed) -> list[str]:
    """The values of a column, if they tell whose row it is."""
    name, decimal, seen = layout.names[key], layout.decimal, Counter(cells[key] for cells in rows)
    tags = [tag for tag, count in seen.items() if tag and count > max(2, len(rows) / 500)]
    if len(seen) > _MOST_TAGS or meaning(name).axis or any(or_nan(it, decimal) % 1 > 0 for it in tags):
        return []
    # Where the header names the sensors, a cell such as "rotation" is only what the body was doing.
    is_activity = name not in tags and any(it.sensor and it.axis for it in meanings(layout.names))
    sensors = [tag for tag in tags if says(tag, "imu") or (meaning(tag).sensor and not is_activity)]
    if sensors and len(tags) > 1:
        return sensors
    if (is_named := re.fullmatch(_SENSOR_COLUMN, "".join(words_of(name)))) or len(tags) < 2:
        return tags * bool(is_named)
    rows = [cells for cells in rows if cells[key] in tags][:300]
    owners, others = np.array([tags.index(cells[key]) for cells in rows]), {*range(min(40, *map(len, rows)))}
    values = np.array([[or_nan(cells[at], decimal) for at in others - {key}] for cells in rows])
    alternates = name.lower() in ("id", "i") and np.mean(np.diff(owners) != 0) > 0.25 and len(tags) < 8
    return tags if alternates or takes_turns(values, owners) else []
