"""Logs with a separator between values: finds the separator, the decimal mark and the header."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest
from math import isnan
from statistics import mode
from typing import NamedTuple

from service.records.logs._names import is_time, meaning, meanings, split_unit
from service.records.logs._text import Line, or_nan

MOST_COLUMNS = 500
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", ", ": "commas"}
_TRIAL_LINES, _HEADER_CANDIDATES = 40, 30
# A list as Python or JSON writes it, but not an accountant's (1.5) for -1.5.
_LIST = re.compile(r"(?!.*\([\d.e-]+\))\s*[\[(].*[\])],?\s*")
# Text before the first value, as in "INFO imu: 0.1,0.2,9.8". It is a cell of its own.
_LEAD = re.compile(r"([^,;\t]{0,80}[A-Za-z\]]\d{0,4})[:>=]\s*")
_DECIMAL_MARK = re.compile(r"(?m)([.,])\d+(?:[eE][+-]?\d+)?\W*$")
# "Time (s)" is one name even where spaces separate the columns.
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s[(\[][^)\]]{1,12}[)\]])?)')


class Dialect(NamedTuple):
    separator: str  # or "" for any of them
    decimal: str
    has_lead: bool = False

    def split(self, line: str) -> list[str]:
        if self.has_lead:
            lead, *rest = _LEAD.split(line, 1)[1:] if _LEAD.match(line) else ("", line)
            return [lead, *Dialect(self.separator, self.decimal).split(*rest)]
        line = re.sub(r"[\[\]()]", "", line) if line.lstrip()[:1] in "[(" and _LIST.fullmatch(line) else line
        if self.separator == " ":
            return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)]
        if self.separator == "":
            return re.findall(r"[^\s,;|]+", line)
        if '"' in line:
            return next(csv.reader([line], delimiter=self.separator[0], skipinitialspace=True))
        return (line if self.separator == ";" else line.rstrip("; ")).split(self.separator)

    def share_of_numbers(self, cells: list[str]) -> float:
        """0 for a line that is no sample."""
        filled = [cell for cell in cells if cell.strip()] * (3 <= len(cells) <= MOST_COLUMNS)
        numbers = sum(not isnan(or_nan(cell, self.decimal)) for cell in filled)
        return numbers / len(filled) if numbers >= max(3, len(filled) / 3) else 0.0


class Delimited:
    """`names` are empty without a header. `misfit` says so when there is one that does not fit the rows."""

    def __init__(self, head: list[Line], dialect: Dialect) -> None:
        self._dialect, self.decimal = dialect, dialect.decimal
        sheet = [dialect.split(line.text) for line in head]
        data = {at: len(cells) for at, cells in enumerate(sheet) if dialect.share_of_numbers(cells)} or {0: 0}
        # A title may hold numbers too, but seldom as many cells as a row.
        length = mode(data.values())
        rows = [at for at in data if data[at] == length]
        self._first, self._width = head[rows[0]], max(len(_trimmed(sheet[at])) for at in rows)
        self.title = [line.text for line in head[: rows[0]]]
        above = [*map(self._as_names, sheet[: rows[0]][::-1][:_HEADER_CANDIDATES])]
        # A capture that began in mid-run has its header where the board was next reset.
        below = [sheet[at] for at in range(rows[0], len(sheet)) if at not in data][:_HEADER_CANDIDATES]
        # Of single lines and runs of up to three, the header names the most, and then repeats the fewest.
        runs = [above[at : at + size][::-1] for size in (1, 2, 3) for at in range(len(above) - size + 1)]
        runs = [run for run in runs if min(map(len, run)) > 1] + [[self._as_names(cells)] for cells in below]
        named = [(run, _trimmed(_joined(run))) for run in runs]
        named.sort(key=lambda each: (-_score(each[1]), -len({*each[1]})))
        fits = [(run, it) for run, it in named if max(map(len, run)) >= self._width and len(it) <= length]
        self._header, names = fits[0] if fits and _score(fits[0][1]) > 2 else ([], [])
        self.names = names + [""] * (self._width - len(names))
        misfits = [len(it) for run, it in named if len(run) == 1 and not names and _score(it) > 4]
        self.misfit = f"the header names {misfits[0]} columns, but the rows hold {length}" if misfits else ""
        header = {0: "no header", 1: "one header line"}.get(len(self._header), "a header of several lines")
        commas = "decimal commas, " * (dialect.decimal == ",")
        self.description = f"{_SEPARATORS.get(dialect.separator, 'mixed separators')}, {commas}{header}"

    def cells(self, lines: Iterable[Line]) -> Iterator[tuple[Line, list[str]]]:
        """The cells of every line from the first sample on, however many they are."""
        return ((it, self._dialect.split(it.text)) for it in lines if it.number >= self._first.number)

    def narrowed(self, head: list[Line], key: int, tag: str) -> "Delimited":
        """Each sensor's rows may have a length and a header of their own."""
        tags = {line: "".join(self._dialect.split(line.text)[key : key + 1]).strip("# ") for line in head}
        title = [line for line in head[: len(self.title)] if not meaning(tags[line]).sensor]
        return Delimited([line for line in head if tags[line] == tag or line in title] or head, self._dialect)

    def is_new_header(self, line: Line) -> bool:
        names = self._as_names(self._dialect.split(line.text))
        is_new = bool(self._header) and names not in self._header and len(_trimmed(names)) >= self._width
        return is_new and _score(names) >= _score(self.names) / 2

    def _as_names(self, cells: list[str]) -> list[str]:
        names = [cell.strip().strip("#%'\"").strip() for cell in cells]
        # Names to spare at the start are a comment mark, or are of the times that became the lines' stamp.
        spare = len(_trimmed(names)) - self._width
        is_extra = spare > 0 and (self._first.stamp if is_time(names[0]) else re.match(" *[#%;/]", cells[0]))
        return names[spare:] if is_extra and not any(meaning(it).axis for it in names[:spare]) else names


def find_delimited(head: list[Line]) -> Delimited | None:
    """By the dialect that makes numbers of the most cells, if any gives three a line."""
    trial = [line.text for line in head if re.search(r"\d\D*\d\D*\d", line.text[:200])]
    trial = trial[:: len(trial) // _TRIAL_LINES + 1]
    has_lead = sum(bool(re.match(_LEAD.pattern + r"[\[(]*-?\d+[^\d:]", it)) for it in trial) > len(trial) / 2
    best, best_score = None, 0.0
    for separator in (*_SEPARATORS, ""):
        rows = [Dialect(separator, ".", has_lead).split(line)[has_lead:] for line in trial]
        # Either mark can be read under the other, so the one in more numbers is the decimal mark.
        marks = _DECIMAL_MARK.findall("\n".join(chain(*rows)))
        dialect = Dialect(separator, max(".,", key=marks.count), has_lead)
        score = sum(map(dialect.share_of_numbers, rows))
        # "0,5 1,5" also splits into whole numbers at every mark, so mixed separators are a last resort.
        if score > 1.05 * best_score and (separator or best_score <= 0.75 * len(trial)):
            best, best_score = dialect, score
    return best and Delimited(head, best)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)]


def _joined(rows: list[list[str]]) -> list[str]:
    """Names from a header of several lines. A group's name covers the bare axes to its right."""
    names, group = [], ""
    for top, *lower in zip_longest(*rows, fillvalue=""):
        name, group = " ".join(filter(None, [top, *lower])), top or group
        is_bare = not top and meaning(name).axis and not meaning(name).sensor
        names.append(f"{group} {name}" if is_bare else name)
    return names


def _score(names: list[str]) -> int:
    """A point for each distinct axis and for a time, and one more for its sensor and for its unit."""
    found = {it[:2]: it for name, it in zip(names, meanings(names), strict=True) if it.axis or is_time(name)}
    quantities = [((sensor if axis else "time"), rest) for sensor, axis, rest in found.values()]
    return sum(1 + bool(quantity) + bool(split_unit(quantity, rest)[0]) for quantity, rest in quantities)
