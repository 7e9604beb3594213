"""Lines of numbers, as people's own sketches print them: any separators, labels and units in between."""

import re
from binascii import crc_hqx
from functools import reduce
from operator import xor

LONGEST_LINE = 512

# Digits that end a word or follow a caret belong to a label or a unit: `acc1`, `m/s2`, `m/s^2`.
# Arduino prints nan, inf and ovf in place of a number that it cannot show.
_NUMBER = re.compile(
    rb"((?:(?<!\^)[-+]|(?<![\w.^])(?<!\^-))(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
    rb"|-?(?<![a-z])(?:nan|inf|ovf)(?![a-z]))",
    re.IGNORECASE,
)
_LINE_END = re.compile(rb"[\r\n]+")
_SENTENCE = re.compile(rb"(\$[^*]*)\*([0-9A-Fa-f]{2}|[0-9A-Fa-f]{4})\s*")
# So many right checksums in a row are no chance, and every line must have one from then on.
_PROOF = 5


class LineParser:
    """Gives the numbers of each line that has `count` of them, set out as in the lines before.

    Most text has no checksum, so the layout stands in for one: a banner, or a line that was torn or garbled,
    rarely has the same text between its numbers. The very first line only teaches the layout, which is as
    well, since its beginning may be missing.

    An NMEA sentence, `$…*6D`, does have one. It is checked, and is not one of the numbers. `may_end_early`
    allows for a list of columns that skips it as if it were.
    """

    def __init__(self, count: int, may_end_early: bool = False) -> None:
        self._may_end_early = may_end_early
        self._right_checksums = 0
        self.skipped = 0
        self.last_skipped = b""
        self._count = count
        self._pending = b""
        self._overflowed = False
        self._layout: bytes | None = None
        self._candidate: bytes | None = None

    def feed(self, data: bytes) -> list[tuple[float, ...]]:
        *lines, self._pending = _LINE_END.split(self._pending + data)
        if lines and self._overflowed:
            self._overflowed = False
            del lines[0]
        rows = [row for line in lines if line and (row := self._parse(line))]
        if len(self._pending) > LONGEST_LINE:
            if not self._overflowed:
                self._skip(self._pending)
            self._pending, self._overflowed = b"", True
        return rows

    def _parse(self, line: bytes) -> tuple[float, ...] | None:
        checked = _without_checksum(line)
        if self._right_checksums < _PROOF:
            self._right_checksums = self._right_checksums + 1 if checked else 0
        is_usable = len(line) <= LONGEST_LINE and (checked or self._right_checksums < _PROOF)
        pieces = _NUMBER.split(checked or line) if is_usable else []
        if checked and self._may_end_early and len(pieces) == 2 * self._count - 1:
            pieces += [b"0", b""]
        if len(pieces) == 2 * self._count + 1:
            layout = b"#".join(pieces[::2]).translate(None, b" \t")
            is_known = layout in (self._layout, self._candidate)
            self._candidate = layout
            if is_known:
                self._layout = layout
                return tuple([float(piece.lower().replace(b"ovf", b"inf")) for piece in pieces[1::2]])
        self._skip(line)
        return None

    def _skip(self, line: bytes) -> None:
        self.skipped += 1
        self.last_skipped = line[:LONGEST_LINE]


def count_numbers(line: bytes) -> int:
    return len(_NUMBER.findall(_without_checksum(line) or line))


def _without_checksum(line: bytes) -> bytes | None:
    """None unless it is a sentence whose checksum is right: two digits of XOR, or VectorNav's four of CRC."""
    if not (sentence := _SENTENCE.fullmatch(line)):
        return None
    body, digits = sentence.groups()
    expected = reduce(xor, body[1:], 0) if len(digits) == 2 else crc_hqx(body[1:], 0)
    return body if int(digits, 16) == expected else None
