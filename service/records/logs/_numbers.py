"""A cell of a log as a number."""

import re
import unicodedata
from math import nan

# Past any reading or clock, and small enough that squares and sums of them stay finite.
_LARGEST = 1e30
_MISSING = frozenset({"", "-", "na", "n/a", "#n/a", "null", "none", "ovf"})
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
# With the mark that the rest of the file does not use for decimals, 1,234 could be either.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+(?:[eE][+-]?\d+)?")
# The date is ignored, since its order differs by country. Midnight then counts as a restart of the clock.
_CLOCK = re.compile(r"(?:[\d./-]{6,11}[T ])?(\d\d?):(\d\d):(\d\d(?:[.,:]\d{1,9})?) ?(?:Z|[+-]\d\d:?\d\d)?")


def to_number(cell: str, decimal: str = ".") -> float:
    """NaN for a value that is marked as missing or is not finite, and ValueError for other text."""
    if decimal == "," and "." in cell:
        return _spelt_otherwise(cell, decimal)
    try:
        value = float(cell.replace(",", ".") if decimal == "," else cell)
    except ValueError:
        return _spelt_otherwise(cell, decimal)
    return value if -_LARGEST < value < _LARGEST else nan


def or_nan(cell: str, decimal: str = ".") -> float:
    try:
        return to_number(cell, decimal)
    except ValueError:
        return nan


def _spelt_otherwise(cell: str, decimal: str) -> float:
    text = cell.strip()
    if text.lower() in _MISSING:
        return nan
    if (plain := unicodedata.normalize("NFKC", text).replace("−", "-")) != text:
        return to_number(plain, decimal)
    if _AMBIGUOUS.fullmatch(text):
        raise ValueError(cell)
    if _GROUPED[decimal].fullmatch(text):
        return to_number(re.sub(rf"[^\d{decimal}+-]", "", text), decimal)
    if _DECIMAL.fullmatch(text):
        return to_number(text.replace(",", "."))
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(re.sub("[,:]", ".", clock[3]))
    raise ValueError(cell)
