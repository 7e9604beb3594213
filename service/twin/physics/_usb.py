"""One direction of a USB serial link, for a simulation that has no wires."""

from collections import deque
from random import Random
from typing import Generic, TypeVar

T = TypeVar("T")


class UsbLine(Generic[T]):
    """Each message takes its own time between the two `delays`, but cannot overtake the one before."""

    def __init__(self, delays: tuple[float, float], random: Random) -> None:
        self._delays, self._uniform = delays, random.uniform
        self._messages: deque[tuple[float, T]] = deque()

    def send(self, time: float, message: T) -> None:
        self._messages.append((time + self._uniform(*self._delays), message))

    def newest(self, time: float) -> T | None:
        """The last of the messages that have arrived since the last call."""
        messages, newest = self._messages, None
        while messages and messages[0][0] <= time + 1e-9:
            newest = messages.popleft()[1]
        return newest
