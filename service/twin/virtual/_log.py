"""A log whose memory never grows, and which is cheap to hand to another process."""

from array import array


class RingLog:
    """Keeps the newest `length` rows of `width` numbers."""

    def __init__(self, width: int, length: int = 1 << 16) -> None:
        self._width, self._length = width, length
        self._numbers = array("d", [0.0]) * (width * length)
        self._count = 0

    def add(self, *row: float) -> None:
        start = self._count % self._length * self._width
        self._numbers[start : start + self._width] = array("d", row)
        self._count += 1

    def take(self) -> "array[float]":
        """The rows end to end, oldest first. The log is then empty."""
        end = self._count % self._length * self._width
        has_wrapped, self._count = self._count >= self._length, 0
        return self._numbers[end:] + self._numbers[:end] if has_wrapped else self._numbers[:end]
