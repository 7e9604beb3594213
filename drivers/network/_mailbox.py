"""Shared memory that holds a listener's newest message and its counts.

Reading it takes the same short time however much arrives, and neither side ever waits for the other.
"""

import mmap
import os
from collections import Counter
from struct import Struct
from zlib import crc32

from protocols.datagrams import Four

_COUNTS = ("received", "malformed", "oversized", "strangers", "overflowed", "unseen", "mistimed")
_BODY, _CHECK = Struct(f"<5d{len(_COUNTS)}Q"), Struct("<I")
_SIZE = _BODY.size + _CHECK.size


class Mailbox:
    def __init__(self, descriptor: int) -> None:
        os.ftruncate(descriptor, _SIZE)
        self._memory = mmap.mmap(descriptor, _SIZE)
        self._seen = bytes(_SIZE)
        self._message = (0.0,) * 5
        self.counts: Counter[str] = Counter()

    def post(self, time: float, values: Four) -> None:
        """`time` is when the values held, on the monotonic clock."""
        self._message = (time, *values)
        self.count("received")

    def count(self, name: str) -> None:
        self.counts[name] += 1
        body = _BODY.pack(*self._message, *map(self.counts.__getitem__, _COUNTS))
        self._memory[:] = body + _CHECK.pack(crc32(body))

    def take(self) -> tuple[float, Four] | None:
        """The newest message, if it is new. One that is being written just now waits for the next call."""
        data = self._memory[:]
        if data == self._seen or _CHECK.unpack_from(data, _BODY.size)[0] != crc32(data[: _BODY.size]):
            return None
        time, a, b, c, d, *counts = _BODY.unpack_from(data)
        self._seen, new = data, counts[0] - self.counts["received"]
        for name, count in zip(_COUNTS, counts, strict=True):
            self.counts[name] = count
        if not new:
            return None
        self.counts["superseded"] += new - 1
        return time, (a, b, c, d)

    def close(self) -> None:
        self._memory.close()
