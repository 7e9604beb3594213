"""CSV that is safe to open in a spreadsheet, and that appears whole or not at all."""

import csv
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bench_config._errors import BenchError, InputError
from service.records._reader import is_mcap

STDOUT = Path("-")
WriteRow = Callable[[Iterable[Any]], object]

# Where lists are separated by semicolons, a spreadsheet starts a new cell at each, in spite of quotes.
_FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[-=+@＝＋－＠])')


def as_text(text: str) -> str:
    """`text` on one line, with an apostrophe wherever a spreadsheet would see a formula begin."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    return _FORMULA_START.sub(r"\1'", text)


@contextmanager
def csv_file(path: Path, replace: bool) -> Iterator[WriteRow]:
    if path == STDOUT:
        yield _row_writer(sys.stdout)
        return
    check_target(path, replace)
    partial = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield _row_writer(file)
        partial.replace(path)
    except OSError as error:
        raise BenchError(f"{path} was not written: {error.strerror}. Choose another with --output.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def check_target(path: Path, replace: bool) -> None:
    if not os.path.isdir(path.parent):
        raise InputError(
            f"The folder {path.parent} does not exist. Make it, or choose another with --output."
        )
    if not os.path.lexists(path):
        return
    if not path.is_file() or is_mcap(path):
        raise InputError(f"{path} is a recording or not an ordinary file. Name a CSV file with --output.")
    if not replace:
        raise InputError(f"{path} exists. Choose another name with --output, or replace it with --force.")


def _row_writer(file: Any) -> WriteRow:
    write = csv.writer(file, lineterminator="\n").writerow
    return lambda row: write([cell if type(cell) in _PLAIN else as_text(str(cell)) for cell in row])


_PLAIN = frozenset({float, int, type(None)})
