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

from service.loop.process import STALL_SECONDS, time_suspended

Flush = Callable[[], Awaitable[None]]

_FLUSH_SECONDS = 0.1
# Commands that may have waited for longer than this may also have changed places.
_IN_ORDER_SECONDS = 0.3


class Inlet:
    """One way in. Times are on the monotonic clock."""

    def __init__(self, keeps_order: bool, timeout: float) -> None:
        self._keeps_order = keeps_order  # a client may send one command after another without waiting
        self.lag = 0.0  # how long a client may hold a command back, where no flush can see it, s
        self._timeout = timeout  # the longest that an answer waits for a flush, s
        self._flushed = -inf  # when the newest finished flush began
        self._suspended = 0.0  # how long the computer had slept by then, s
        self._resumed = -inf  # when the flush began that ended the newest stall
        self._barrier = -inf  # what may be older than this may be older than a halt
        self._ordered_halt = -inf  # when the newest halt was read that has its place in this inlet's order
        self._wanted = asyncio.Event()
        self._advanced = asyncio.Event()

    @property
    def is_stalled(self) -> bool:
        slept = time_suspended() - self._suspended
        return time.monotonic() - self._flushed + slept > STALL_SECONDS

    def arrival(self) -> "Arrival":
        """For a command that is being read now."""
        return Arrival(self, self._flushed, time.monotonic())

    def was_held_up(self, command: "Arrival") -> bool:
        return self.is_stalled or command.earliest < self._resumed

    def was_overtaken(self, command: "Arrival") -> bool:
        in_order = command.read - command.earliest < _IN_ORDER_SECONDS
        place = command.read if in_order else command.earliest
        return command.earliest < self._barrier or place < self._ordered_halt

    def note_halt(self, halt: "Arrival") -> None:
        if halt.inlet is self and self._keeps_order:
            self._ordered_halt = halt.read
        else:
            self._barrier = max(self._barrier, halt.read + self.lag)
            self._wanted.set()

    async def flushed_past_halts(self, halt: "Arrival") -> None:
        if self.is_stalled:
            return
        if halt.inlet is self and self._keeps_order:
            # The answer goes back through the same broker, so a slow one is waited for.
            await self.flushed_past(max(self._barrier, halt.read), STALL_SECONDS)
        else:
            await self.flushed_past(self._barrier)

    async def advance(self, flush: Flush) -> None:
        began, suspended = time.monotonic(), time_suspended()
        self._wanted.clear()
        await flush()
        if self.is_stalled:
            self._resumed = began
        self._flushed, self._suspended = began, suspended
        self._advanced.set()
        self._advanced = asyncio.Event()

    async def keep_flushing(self, flush: Flush) -> None:
        while True:
            await self.advance(flush)
            with suppress(TimeoutError):
                async with asyncio.timeout(self._flushed + _FLUSH_SECONDS - time.monotonic()):
                    await self._wanted.wait()

    async def flushed_past(self, moment: float, timeout: float | None = None) -> None:
        """Waits until what arrives next is known to be newer than `moment`, or until the timeout."""
        if self._flushed >= moment:
            return
        if (ahead := moment - time.monotonic()) > 0.0:
            await asyncio.sleep(ahead)
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout or self._timeout):
                while self._flushed < moment:
                    self._wanted.set()
                    await self._advanced.wait()


class Arrival(NamedTuple):
    """A command was sent between `earliest` and `read`."""

    inlet: Inlet
    earliest: float
    read: float
