"""SimpleFOC's Commander in its machine-readable mode, after src/communication/Commander.cpp."""

import re
from typing import NamedTuple

from protocols._reply_lines import parse_number

# One byte more and the device starts its buffer again, taking the rest for a new command.
LONGEST_COMMAND = 20
MACHINE_MODE, MACHINE_MODE_REPLY = b"@3\n", b"@machine"
# The library's back-EMF per rad/s over the torque per ampere: 60 / (2π·√3·KV) over 8.27 / KV.
EMF_PER_TORQUE_CONSTANT = 2 / 3

VOLTS, ESTIMATED_CURRENT = "volt", "est. curr"
TORQUE_MODES = (VOLTS, "dc curr", "foc curr", ESTIMATED_CURRENT)
SPEED, ANGLE = "MG5", "MG6"
_NOT_SET = -12345
# Our sketch lists a motor under this label to say that it stops 100 ms after the last target.
WATCHDOG_LABEL = b"attbench watchdog"
# It lists one more letter to tell its loop's passes a second, and its motor's pole pairs.
LOOP_LABEL = re.compile(rb"attbench loop (\d{1,9}) (\d{1,3})")
SPACE_VECTOR = b"SVPWM"


class Exchange(NamedTuple):
    """A command, and the reply that proves it arrived whole."""

    command: bytes
    prefix: bytes  # the whole reply, unless a number follows
    numeric: bool = False
    value: float | None = None  # what that number must be; None for a reading
    tolerance: float = 0.0
    any_end: bool = False  # a word follows the prefix

    def number_in(self, line: bytes) -> float | None:
        return parse_number(line[len(self.prefix) :]) if line.startswith(self.prefix) else None

    def is_answered_by(self, line: bytes) -> bool:
        if not self.numeric:
            return line.startswith(self.prefix) if self.any_end else line == self.prefix
        number = self.number_in(line)
        return number is not None and (self.value is None or abs(number - self.value) <= self.tolerance)


def setting(letter: str, request: str, reply: str) -> Exchange:
    return Exchange(_line(letter + request), (letter + reply).encode())


def reading(letter: str, request: str) -> Exchange:
    """The reply repeats the letters of the request, but not its index."""
    return Exchange(_line(letter + request), (letter + request.rstrip("0123456789")).encode(), True)


def assignment(letter: str, request: str, value: float, decimals: int) -> Exchange:
    """Zero stands for a value that was never set, which is how the device prints one."""
    if not value:
        return setting(letter, f"{request}{_NOT_SET}", f"{request}0")
    return _echoed(letter + request, f"{value:.7g}", decimals)


def enable(letter: str, on: bool) -> Exchange:
    return setting(letter, f"E{on:d}", f"E{on:d}")


def target(letter: str, value: float, decimals: int) -> Exchange:
    """Never with an exponent, since a line cut short must still mean less and not more."""
    return _echoed(letter, f"{value:.{decimals}f}" if value else "0", decimals)


def _echoed(letters: str, number: str, decimals: int) -> Exchange:
    value = float(number)
    # The device keeps a 32-bit float, and its printing can be off by one in the last place.
    tolerance = 1.5 * 10.0**-decimals + 1e-6 * abs(value)
    return Exchange(_line(letters + number), letters.encode(), True, value, tolerance)


def _line(text: str) -> bytes:
    # "\n" alone: older versions take a "\r" for the value zero.
    line = text.encode() + b"\n"
    if len(line) > LONGEST_COMMAND:
        raise ValueError(f"{text!r} does not fit Commander's buffer")
    return line
