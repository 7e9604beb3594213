"""CSV that is safe to open in a spreadsheet."""

import csv
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from service.records.output import whole_file

STDOUT = Path("-")
WriteRow = Callable[[Iterable[Any]], object]

_PLAIN = frozenset({float, int, type(None)})
# Where lists are separated by semicolons, a spreadsheet starts a new cell at each, in spite of quotes.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])')


def as_text(text: str) -> str:
    """`text` on one line, with an apostrophe wherever a spreadsheet would see a formula begin."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    return _FORMULA_START.sub(r"\1'", text)


@contextmanager
def csv_file(path: Path, replace: bool) -> Iterator[WriteRow]:
    with nullcontext(sys.stdout) if path == STDOUT else whole_file(path, replace) as file:
        write = csv.writer(file, lineterminator="\n").writerow
        yield lambda row: write([cell if type(cell) in _PLAIN else as_text(str(cell)) for cell in row])
