"""One log file as rows of numbers, whatever its layout."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice
from math import nan
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench_config import InputError
from service.records.logs._delimited import MOST_COLUMNS, Delimited, find_dialect
from service.records.logs._keyed import Keyed, find_keyed
from service.records.logs._lines import HEAD_LINES, Line, read_head, read_lines
from service.records.logs._numbers import or_nan, to_number

Array = NDArray[np.float64]

_SURVEY_ROWS = 20_000
_SURVEY_CELLS = 400_000
# A few lines are torn in any serial capture. Many bad cells are a spelling that would be misread.
_MOST_UNREADABLE_SHARE = 0.1


class Sheet:
    def __init__(self, path: Path) -> None:
        self.path = path
        head = read_head(path)
        try:
            self.layout = _find_layout(head)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.width = self.layout.width
        self.names = (self.layout.names + [""] * self.width)[: self.width]
        self._skipped = 0
        self._first_skipped: Line = (0, "")

    @cached_property
    def survey(self) -> Array:
        """The first rows, with NaN in every cell that is not a number."""
        most, decimal = min(_SURVEY_ROWS, _SURVEY_CELLS // self.width), self.layout.decimal
        with closing(read_lines(self.path)) as lines:
            rows = (cells[: self.width] for _, cells in self.layout.cells(lines) if cells)
            values = [or_nan(cell, decimal) for cells in islice(rows, most) for cell in cells]
        survey = np.array(values).reshape(-1, self.width)
        return survey.compress(np.isfinite(survey).any(axis=1), axis=0)

    def label(self, column: int) -> str:
        return repr(self.names[column][:40]) if self.names[column] else f"column {column + 1}"

    def rows(self, columns: Sequence[int]) -> Generator[list[float], None, None]:
        """The values of `columns`, NaN where missing. A row with text in one of them is skipped."""
        decimal, read, unreadable = self.layout.decimal, 0, 0
        self._skipped = 0
        with closing(read_lines(self.path)) as lines:
            for line, cells in self.layout.cells(lines):
                if cells is None:
                    self._skip(line)
                    continue
                try:
                    row = [to_number(cells[column], decimal) for column in columns]
                except ValueError as error:
                    self._skip(line)
                    if any(or_nan(cells[column], decimal) is not nan for column in columns):
                        unreadable += 1
                        if unreadable > 5 + _MOST_UNREADABLE_SHARE * read:
                            raise InputError(
                                f"{self.path}, line {line[0]}: {str(error)[:40]!r} is no clear number, like "
                                "many cells before it. Save plain numbers such as -1.25, with no units."
                            ) from None
                    continue
                read += 1
                yield row

    def skipped_note(self) -> str | None:
        if not self._skipped:
            return None
        number, text = self._first_skipped
        count = (
            "1 line that is not a sample"
            if self._skipped == 1
            else f"{self._skipped} lines that are not samples"
        )
        return f"Skipped {count}, the first being line {number}: {text[:60]!r}."

    def _skip(self, line: Line) -> None:
        if not self._skipped:
            self._first_skipped = line
        self._skipped += 1
        try:
            self.layout.check_stray(line)
        except InputError as error:
            raise InputError(f"{self.path}, {error}") from None


def _find_layout(head: list[Line]) -> Delimited | Keyed:
    if not head:
        raise InputError("the file is empty. Export the log again.")
    if keyed := find_keyed(head):
        return keyed
    if dialect := find_dialect(head):
        return Delimited(head, dialect)
    if head[0][1].lstrip().startswith(("[", "{")):
        raise InputError("this looks like one JSON document. Write each sample on a line of its own.")
    raise InputError(
        f"no samples up to line {head[-1][0]}, which is {head[-1][1][:60]!r}. A log is text with a sample of "
        f"3 to {MOST_COLUMNS} numbers on each line, starting within its first {HEAD_LINES} lines."
    )
