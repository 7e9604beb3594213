"""A BNO055 on a UART, read raw.

The chip's receiver is easily overrun. Two bytes at a time, as the Linux driver sends them, avoids that but
takes two ticks for a sample, so the tick falls back on it only while whole requests keep failing.
"""

import time

from drivers.bno055._base import Bno055Base, Bno055Options
from drivers.interfaces import Bench, BriefImu, ImuSample
from protocols import bno055 as _bno055
from protocols.bno055 import BYTE_GAP_SECONDS
from protocols.bno055_registers import DATA

_PAIR = 2
_PAUSE_SECONDS = 0.002
_LONGEST_PAUSE_SECONDS = 0.8 * BYTE_GAP_SECONDS
_MOST_DOUBLINGS = 8


class Bno055(Bno055Base, BriefImu):
    _protocol = _bno055
    _product = "BNO055"
    _expected_answer = "a BNO055 answers BB 01 A0"
    _wiring_advice = (
        "Check that PS1 is high (UART mode), that TX and RX are crossed, "
        "and that any bridge is set to 115200 baud, which the chip cannot change."
    )
    _wire_bytes = 2 + DATA.size
    _can_overlap = True

    def __init__(self, options: Bno055Options, bench: Bench) -> None:
        super().__init__(options, bench)
        self._can_pace = 1.0 / bench.rate_hz < _LONGEST_PAUSE_SECONDS
        self._second_half = b""
        self._was_paced = False
        self._whole_failures = self._paced_to_go = 0

    def poll(self, now: float) -> ImuSample | None:
        if self._second_half and self._asked_at is not None:
            pause = now - self._asked_at
            if _PAUSE_SECONDS <= pause < _LONGEST_PAUSE_SECONDS:
                self._port.write(self._second_half)
                self._second_half, self._asked_at = b"", now
        return super().poll(now)

    def _send(self, request: bytes) -> None:
        for start in range(0, len(request), _PAIR):
            if start:
                time.sleep(_PAUSE_SECONDS)
            self._port.write(request[start : start + _PAIR])

    def _ask(self, request: bytes) -> None:
        self._was_paced = self._can_pace and self._paced_to_go > 0
        split = _PAIR if self._was_paced else len(request)
        self._port.write(request[:split])
        self._second_half = request[split:]
        if self._was_paced:
            self._paced_to_go -= 1
            self.counters["paced"] += 1

    def _may_be_brief(self) -> bool:
        return self.wants_spare

    def _note_answer(self, overrun: bool) -> None:
        # Each further failure of a whole request doubles the number of paced ones before the next try.
        if not self._was_paced:
            self._paced_to_go = 2**self._whole_failures - 1 if overrun else 0
            self._whole_failures = min(self._whole_failures + 1, _MOST_DOUBLINGS) if overrun else 0
