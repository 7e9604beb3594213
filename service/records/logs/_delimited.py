"""Logs with a separator between values: finds the separator, the decimal mark and the header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from math import isnan
from typing import NamedTuple

from bench_config import InputError
from service.records.logs._lines import Line
from service.records.logs._names import meaning
from service.records.logs._numbers import or_nan

MOST_COLUMNS = 500
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    " ": "spaces",
    ", ": "commas",
    "": "mixed separators",
}
_TRIAL_LINES = 60
_HEADER_CANDIDATES = 30
_BRACKETS = str.maketrans("", "", "[]()")
_BRACKETED_ROW = re.compile(r"\s*[\[(].*[\])],?\s*")
_BRACKETED_NUMBER = re.compile(r"\([\d.e-]+\)")
# "Time (s)" is one name even where spaces separate the columns.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^)\]]{1,12}[)\]])?)')


class Dialect(NamedTuple):
    separator: str
    decimal: str
    bracketed: bool

    def split(self, line: str) -> list[str]:
        if self.bracketed and _BRACKETED_ROW.fullmatch(line):
            line = line.translate(_BRACKETS)
        if self.separator == " ":
            return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)]
        if self.separator == "":
            return re.findall(r"[^\s,;|]+", line)
        if '"' in line and len(self.separator) == 1:
            return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return line.split(self.separator)

    def numeric(self, cells: list[str]) -> list[int]:
        return [place for place, cell in enumerate(cells) if not isnan(or_nan(cell, self.decimal))]


class Delimited:
    """`names` is empty without a header. `header_problem` is set when one is there but does not fit."""

    def __init__(self, head: list[Line], dialect: Dialect) -> None:
        self._dialect, self.decimal = dialect, dialect.decimal
        table = [dialect.split(line) for _, line in head]
        is_data = [_is_data(cells, dialect) for cells in table]
        data = [cells for cells, fits in zip(table, is_data, strict=True) if fits]
        length = Counter(map(len, data)).most_common(1)[0][0] if data else 0
        self.width = max((len(_trimmed(cells)) for cells in data if len(cells) == length), default=0)
        self.names: list[str] = []
        self.header_problem: str | None = None
        self._header: list[list[str]] = []
        # A title may hold numbers too, but seldom as many cells as a row.
        first = next((at for at, cells in enumerate(table) if is_data[at] and len(cells) == length), 0)
        above = table[max(0, first - _HEADER_CANDIDATES) : first]
        # A capture that began in mid-run has its header where the board was next reset.
        below = [cells for cells, fits in zip(table[first:], is_data[first:], strict=True) if not fits]
        self._find_header(above[::-1], below[:_HEADER_CANDIDATES], length)
        self._preamble_ends = head[first][0]
        self.description = ", ".join(
            ["lists in brackets" if dialect.bracketed else _SEPARATORS[dialect.separator]]
            + ["decimal commas"] * (dialect.decimal == ",")
            + [{0: "no header", 1: "one header line"}.get(len(self._header), "a header of several lines")]
        )

    def cells(self, lines: Iterable[Line]) -> Iterator[tuple[Line, list[str] | None]]:
        """None for a line that is not a row of the table."""
        split, width = self._dialect.split, self.width
        for line in lines:
            cells = split(line[1])
            whole = len(cells) == width or (len(cells) > width and len(_trimmed(cells)) <= width)
            if line[0] < self._preamble_ends and not (whole and self._dialect.numeric(cells)):
                continue
            yield line, cells if whole else None

    def check_stray(self, line: Line) -> None:
        """Rows under a different header would be misread, so that is not a line to skip."""
        if self._header and re.search("[A-Za-z]", line[1]):
            names = _trimmed(_as_names(self._dialect.split(line[1])))
            known = [_trimmed(row) for row in self._header]
            if names not in known and len(names) >= self.width and _score(names) >= _score(self.names) / 2:
                raise InputError(f"line {line[0]}: the header changes here. Split the file at that line.")

    def _find_header(self, above: list[list[str]], below: list[list[str]], length: int) -> None:
        """Of single lines and runs of up to three, the one that names the most."""
        above, below = ([_as_names(cells) for cells in lines] for lines in (above, below))
        options = [above[at : at + size][::-1] for size in (1, 2, 3) for at in range(len(above) - size + 1)]
        best = 0
        for rows in options + [[cells] for cells in below]:
            names = _trimmed(_joined(rows))
            score = _score(names)
            fits = max(map(len, rows)) >= self.width and len(names) <= length
            if fits and score > best and score >= 3:
                best, self.names, self._header = score, names, rows
            elif not fits and len(rows) == 1 and score >= 3:
                self.header_problem = f"the header names {len(names)} columns, but the rows hold {self.width}"
        if self.names:
            self.header_problem, self.width = None, max(self.width, len(self.names))


def find_dialect(head: list[Line]) -> Dialect | None:
    """The reading that makes numbers of the most cells, if any gives three a line."""
    trial = [line for _, line in head if re.search(r"\d.*\d.*\d", line[:200])]
    trial = trial[:: len(trial) // _TRIAL_LINES + 1]
    rows = sum(bool(_BRACKETED_ROW.fullmatch(line)) and not _BRACKETED_NUMBER.search(line) for line in trial)
    best, best_score = None, 0.0
    for separator in _SEPARATORS:
        # "0,5 1,5" also splits into whole numbers at every mark, so mixed separators are a last resort.
        if not separator and best_score > 0.75 * len(trial):
            break
        dialects = [Dialect(separator, mark, rows > len(trial) / 2) for mark in (".," if separator else ".")]
        scores = [sum(_share_of_numbers(each.split(line), each) for line in trial) for each in dialects]
        if max(scores) > 1.05 * best_score:
            best, best_score = dialects[scores.index(max(scores))], max(scores)
    return best


def _share_of_numbers(cells: list[str], dialect: Dialect) -> float:
    if not _is_data(cells, dialect):
        return 0.0
    # Either mark can be read under the other, so the one in more cells is the decimal mark.
    marked = sum(dialect.decimal in cell for cell in cells)
    return (len(dialect.numeric(cells)) + 0.01 * marked) / sum(bool(cell.strip()) for cell in cells)


def _is_data(cells: list[str], dialect: Dialect) -> bool:
    if len(cells) > MOST_COLUMNS:
        return False
    return len(dialect.numeric(cells)) >= max(3, sum(bool(cell.strip()) for cell in cells) / 3)


def _as_names(cells: list[str]) -> list[str]:
    names = [cell.strip().strip("#%'\"").strip() for cell in cells]
    return names[1:] if cells and cells[0].strip() in ("#", "%", "//") else names


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _joined(rows: list[list[str]]) -> list[str]:
    """Names from a header of several lines. A group's name covers the bare axes to its right."""
    width = max(map(len, rows))
    names, group = [], ""
    for top, *lower in zip(*(row + [""] * (width - len(row)) for row in rows), strict=True):
        name = " ".join(filter(None, [top, *lower]))
        if top:
            group = top
        elif (alone := meaning(name)) and (len(lower[0]) == 1 or alone.quantity is None):
            name = f"{group} {name}"
        names.append(name)
    return names


def _score(names: list[str]) -> int:
    found = {known[:2]: known for name in names if (known := meaning(name))}
    score = sum(1 + bool(known.quantity) + bool(known.unit) for known in found.values())
    return score + 3 * ({"p", "q", "r"} <= {name.lower() for name in names})
