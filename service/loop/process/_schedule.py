"""Absolute deadlines on the monotonic clock."""

import sys
import time
from collections.abc import Callable

# No computer sleeps for less. A smaller change is only the delay between reading the two clocks.
_SHORTEST_SUSPENSION = 0.2  # s


def time_suspended() -> float:
    """How long the computer has slept since it started. The monotonic clock stands still meanwhile."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic() if sys.platform == "linux" else 0.0


class Schedule:
    def __init__(
        self,
        rate_hz: float,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
        suspended: Callable[[], float] = time_suspended,
    ) -> None:
        self._period = 1.0 / rate_hz
        self._clock, self._sleep, self._suspended = clock, sleep, suspended
        self._known_suspension = suspended()
        self._start = clock() + self._period
        self._number = -1

    def wait_until_before(self, lead: float) -> float:
        """Sleep until `lead` seconds before the next tick, unless that is past. Returns the clock."""
        due = self._start + (self._number + 1) * self._period
        if (remaining := due - lead - self._clock()) > 0.0:
            self._sleep(remaining)
        return self._clock()

    def wait(self) -> tuple[int, float, float, float]:
        """Sleep until the next tick: its number, its time from the first, the clock now, and the lateness.

        Ticks whose whole period has passed are skipped, so that a delay is never followed by a burst.
        """
        now, number = self.wait_until_before(0.0), self._number + 1
        if (lost := self._suspended() - self._known_suspension) > _SHORTEST_SUSPENSION:
            self._known_suspension += lost
            self._start -= lost
        late = max(now - (self._start + number * self._period), 0.0)
        self._number = number = number + int(late / self._period)
        return number, number * self._period, now, late
