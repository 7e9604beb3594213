"""Absolute deadlines on the monotonic clock."""

import time
from collections.abc import Callable


class Schedule:
    def __init__(
        self,
        rate_hz: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period = 1.0 / rate_hz
        self._clock, self._sleep = clock, sleep
        self._start = clock() + self._period
        self._number = -1

    def wait_until_before(self, lead: float) -> float | None:
        """Sleep until `lead` seconds before the next tick: the clock then, or None if that was missed."""
        due = self._start + (self._number + 1) * self._period
        if (remaining := due - lead - self._clock()) <= 0.0:
            return None
        self._sleep(remaining)
        return now if (now := self._clock()) < due else None

    def wait(self) -> tuple[int, float, float, float]:
        """Sleep until the next tick: its number, its time from the first, the clock now, and the lateness.

        Ticks whose whole period has passed are skipped, so that a delay is never followed by a burst.
        """
        number = self._number + 1
        due = self._start + number * self._period
        if (remaining := due - self._clock()) > 0.0:
            self._sleep(remaining)
        now = self._clock()
        late = max(now - due, 0.0)
        self._number = number = number + int(late / self._period)
        return number, number * self._period, now, late
