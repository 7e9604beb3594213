"""The text of a log: its lines, within the limits on its size, and the number that a cell spells."""

import io
import re
import unicodedata
from collections.abc import Iterator
from math import nan
from pathlib import Path
from typing import NamedTuple

from bench_config import InputError
from bench_config.loading import detect_encoding

MOST_FILE_BYTES, MOST_LINE_CHARACTERS = 4 << 30, 1 << 16
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"\x89MCAP": "an MCAP file. Name it alone, or turn it into CSV with `attbench export`",
    b"MATLAB": "a MATLAB file. Save its table as CSV",
}
# Of bytes that are no UTF-8, only a header's µ, ° and ² matter, and the Western code pages agree on those.
_LATIN_1 = {0xDC00 + byte: byte for byte in range(128, 256)}
_LARGEST = 1e30  # past any reading or clock, and small enough that squares and sums of them stay finite
_MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "null", "none", "ovf"})
_SWAP_MARKS = str.maketrans(",.", ".,")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?")
# With the mark that the rest of the file does not use for decimals, 1,234 could be either.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+(?:[eE][+-]?\d+)?")
# The date is ignored, since its order differs by country. Midnight then counts as a restart of the clock.
TIME_OF_DAY = re.compile(
    r"(?:(?:[^\W\d]{2,9}[.,]? +){0,2}\d[\w./-]{0,10},?(?: [^\W\d]{3,9}\.?)?(?: \d{4},?)?[T _-]+)?"
    r"(?:(?P<h>\d\d?):)?(?P<m>\d\d?):(?P<s>\d\d?)(?:[.,](?P<decimals>\d{1,9})(?:,\d{3})?|:(?P<ms>\d{1,3}))?"
    r"(?: ?(?P<half>[AaPp])[Mm])?(?: ?(?:Z|UTC|GMT|[A-Z]{1,2}[SDE]T)?(?:[+-]\d\d:?\d\d)?)"
)
_COLOUR = re.compile(r"\x1b\[[\d;?]*[A-Za-z]|[␛←]?\[(?:[01];)?\d\d?m")  # with or without its escape
# A whole line as one spreadsheet cell, or as Python prints bytes.
_QUOTED = re.compile(r"""b?(["'])([^"']*?)(?:\\r)?(?:\\n)?\1""")
# What a serial monitor or a logger puts first: "12:00:01.234 ->", "[12:00:01]", "I (5020)" or "5020:".
_STAMP = re.compile(
    rf"(?:[^\d,;\t]{{0,20}} )?[\[(] *(?P<bracketed>{TIME_OF_DAY.pattern}|\d+\.?\d*)[\])](?:[: ]+|(?=[^,;\t]))"
    r"|\s*(?P<counted>\d+\.?\d*):[ \xa0]+"
)
_BARE_STAMP = re.compile(rf"(?P<time>(?>{TIME_OF_DAY.pattern}))(?: *-?>|:| +-(?= )|(?<= )| )(?! *[,;|\t]) *")


class Line(NamedTuple):
    number: int
    text: str
    stamp: str  # the time that was put before the text, if any


def read_lines(path: Path) -> Iterator[Line]:
    """The lines that are not blank."""
    try:
        if path.stat().st_size > MOST_FILE_BYTES:
            raise InputError(f"{path} is over the limit of {MOST_FILE_BYTES >> 30} GiB. Split it.")
        if not path.is_file():
            raise InputError(f"{path} is not an ordinary file, and a log is read twice. Save it to a file.")
        with path.open("rb") as raw:
            start = raw.peek(200)[:200]
            if magic := next(filter(start.startswith, _NOT_TEXT), None):
                raise InputError(f"{path} is {_NOT_TEXT[magic]}.")
            errors = "surrogateescape" if "utf-8" in (encoding := detect_encoding(start)) else "replace"
            with io.TextIOWrapper(raw, encoding, errors) as file:
                for number, text in enumerate(iter(lambda: file.readline(MOST_LINE_CHARACTERS + 1), ""), 1):
                    if len(text) > MOST_LINE_CHARACTERS and not text.endswith("\n"):
                        seen = f"line {number}: over the limit of {MOST_LINE_CHARACTERS} characters"
                        raise InputError(f"{path}, {seen}. A log is text with one sample on each line.")
                    if (line := _unwrapped(number, text.translate(_LATIN_1))).text.strip():
                        yield line
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def _unwrapped(number: int, text: str) -> Line:
    # Joined files have a byte-order mark in the middle, and serial captures have NULs after a reset.
    text, stamp = (_COLOUR.sub("", text) if "[" in text else text).strip("\ufeff\x00\n"), ""
    if found := _STAMP.match(text) or (":" in text and _BARE_STAMP.match(text)):
        text, stamp = text[found.end() :], found[found.lastgroup or 0]
    return Line(number, quoted[2] if (quoted := _QUOTED.fullmatch(text)) else text, stamp)


def to_number(cell: str, decimal: str = ".") -> float:
    """NaN for a value that is marked as missing or is not finite, and ValueError for other text."""
    try:
        value = float(cell if decimal == "." else cell.translate(_SWAP_MARKS))
    except ValueError:
        return _spelt_otherwise(cell, decimal)
    return value if -_LARGEST < value < _LARGEST else nan


def or_nan(cell: str, decimal: str = ".") -> float:
    try:
        return to_number(cell, decimal)
    except ValueError:
        return nan


def _spelt_otherwise(cell: str, decimal: str) -> float:
    if (text := cell.strip()).lower() in _MISSING:
        return nan
    if (plain := unicodedata.normalize("NFKC", text).replace("−", "-").strip("'\"")) != text:
        return to_number(plain, decimal)
    if _AMBIGUOUS.fullmatch(text):
        raise ValueError(cell)
    if _GROUPED.fullmatch(pointed := text if decimal == "." else text.translate(_SWAP_MARKS)):
        return to_number(re.sub("[,' ]", "", pointed))
    if _DECIMAL.fullmatch(text):
        return to_number(text.replace(",", "."))
    if not (time := TIME_OF_DAY.fullmatch(re.sub(r"(?<=:\d\d) \d{4}$", "", text))):
        raise ValueError(cell)
    # 10:11 is minutes and seconds, but after a date it is hours and minutes, as a spreadsheet saves it.
    parts = [int(part) for part in time.group("h", "m", "s") if part]
    hours, minutes, seconds = [0, *parts][-3:] if time["decimals"] or not time.start("m") else [*parts, 0][:3]
    hours = hours % 12 + 12 * (time["half"] in "Pp") if time["half"] else hours
    fraction = int(time["ms"]) / 1000 if time["ms"] else float(f"0.{time['decimals'] or 0}")
    return hours * 3600 + minutes * 60 + seconds + fraction
