"""When a command was sent, as far as that can be known without the sender's help.

A command may have waited anywhere on its way: in a broker, or in a socket of this process while it was
suspended. So each way in is flushed, again and again. A flush ends once all that was sent before it began
has come through, and whatever arrives afterwards must have been sent later. docs/stopping.md has the limits.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from math import inf
from typing import NamedTuple

from service.loop.process import STALL_SECONDS

Flush = Callable[[], Awaitable[None]]

_FLUSH_SECONDS = 0.1
# Commands that may have waited for longer than this may also have changed places.
_IN_ORDER_SECONDS = 0.3


class Inlet:
    """One way in. Times are on the monotonic clock."""

    def __init__(self, keeps_order: bool, timeout: float) -> None:
        self.keeps_order = keeps_order  # a client may send one command after another without waiting
        self._timeout = timeout  # the longest that an answer waits for a flush, s
        self._flushed = -inf  # when the newest finished flush began
        self._resumed = -inf  # likewise the one that ended the newest stall
        self._wanted = asyncio.Event()
        self._advanced = asyncio.Event()

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self._flushed > STALL_SECONDS

    def has_stalled_since(self, moment: float) -> bool:
        return self.is_stalled or moment < self._resumed

    def arrival(self) -> "Arrival":
        """For a command that is being read now."""
        return Arrival(self, self._flushed, time.monotonic())

    async def advance(self, flush: Flush) -> None:
        began = time.monotonic()
        self._wanted.clear()
        await flush()
        if self.is_stalled:
            self._resumed = began
        self._flushed = began
        self._advanced.set()
        self._advanced = asyncio.Event()

    async def keep_flushing(self, flush: Flush) -> None:
        while True:
            await self.advance(flush)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._flushed + _FLUSH_SECONDS - time.monotonic()):
                    await self._wanted.wait()

    def hurry(self) -> None:
        self._wanted.set()

    async def flushed_past(self, moment: float) -> None:
        """Waits until what arrives next is known to be newer than `moment`, or until the timeout."""
        if self._flushed >= moment:
            return
        self.hurry()
        with suppress(TimeoutError):
            async with asyncio.timeout(self._timeout):
                while self._flushed < moment:
                    await self._advanced.wait()


class Arrival(NamedTuple):
    """A command was sent between `earliest` and `read`."""

    inlet: Inlet
    earliest: float
    read: float

    def may_precede(self, other: "Arrival") -> bool:
        inlet = self.inlet
        if inlet is other.inlet and inlet.keeps_order and self.read - self.earliest < _IN_ORDER_SECONDS:
            return self.read < other.read
        return self.earliest < other.read
