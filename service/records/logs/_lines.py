"""A log file as numbered lines of text, within the limits on its size."""

import codecs
import io
import re
import stat
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from bench_config import InputError
from bench_config.loading import detect_encoding

MOST_FILE_BYTES = 4 << 30
MOST_LINE_CHARACTERS = 1 << 16
HEAD_LINES = 2000
_HEAD_CHARACTERS = 1 << 20

Line = tuple[int, str]

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it",
    b"\x89MCAP": "an MCAP file. Name it alone, or turn it into CSV with `attbench export`",
    b"MATLAB": "a MATLAB file. Save its table as CSV",
}
# The computer's clock that the Arduino serial monitor can put before each line, and colour codes.
_TERMINAL_EXTRAS = re.compile(r"^\d\d:\d\d:\d\d[.:]\d{3} -> ?|\x1b\[[\d;]*[mK]")
# Joined files have a byte-order mark in the middle, and serial captures have NULs after a reset.
_INVISIBLE = "\ufeff\x00\n"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Only a header's µ, ° and ² matter, and those are the same in the Western code pages."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("attbench-latin-1", _as_latin_1)


def read_lines(path: Path) -> Generator[Line, None, None]:
    """The lines that are not blank."""
    try:
        _check_size(path)
        with path.open("rb") as raw:
            start = raw.peek(200)[:200]
            for magic, what in _NOT_TEXT.items():
                if start.startswith(magic):
                    raise InputError(f"{path} is {what}.")
            with io.TextIOWrapper(raw, detect_encoding(start), "attbench-latin-1") as text:
                for number, line in enumerate(iter(lambda: text.readline(MOST_LINE_CHARACTERS + 1), ""), 1):
                    if len(line) > MOST_LINE_CHARACTERS and not line.endswith("\n"):
                        raise InputError(
                            f"{path}, line {number}: over the limit of {MOST_LINE_CHARACTERS} characters. "
                            "A log is text with one sample on each line."
                        )
                    line = line.strip(_INVISIBLE)
                    if " ->" in line or "\x1b" in line:
                        line = _TERMINAL_EXTRAS.sub("", line)
                    if line and not line.isspace():
                        yield number, line
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


def read_head(path: Path) -> list[Line]:
    head: list[Line] = []
    size = 0
    with closing(read_lines(path)) as lines:
        for line in lines:
            head.append(line)
            size += len(line[1])
            if len(head) == HEAD_LINES or size > _HEAD_CHARACTERS:
                break
    return head


def _check_size(path: Path) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not an ordinary file, and a log is read twice. Save it to a file first.")
    if status.st_size > MOST_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_FILE_BYTES >> 30} GiB. Split it.")
