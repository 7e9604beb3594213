"""Lines and numbers as motor controllers print them."""

import re
from math import ceil, log10

LONGEST_LINE = 128
_NUMBER = re.compile(rb"-?\d{1,10}(\.\d{0,12})?")


class ReplyLines:
    """Takes any bytes in any pieces. An overlong line comes out cut short, behind a `~`."""

    def __init__(self) -> None:
        self.partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *ended, partial = (self.partial + data.replace(b"\r", b"\n")).split(b"\n")
        self.partial = partial[: LONGEST_LINE + 1]
        return [line if len(line) <= LONGEST_LINE else b"~" + line[:16] for line in ended if line]


def parse_number(text: bytes) -> float | None:
    """Stricter than `float`, which would take `nan`, `1e5` or `1_0` from a damaged line."""
    return float(text) if _NUMBER.fullmatch(text) else None


def decimals_for(full_scale: float, steps: int) -> int:
    """The fewest decimal places that divide `full_scale` into at least `steps`."""
    return max(0, ceil(log10(steps / full_scale) - 1e-9))
