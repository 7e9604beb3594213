"""Time without control: missed ticks, and gaps in the data."""

from math import inf

from bench_config.models import Config
from protocols.units import WATCHDOG_SECONDS
from service.control.signals import Notice
from service.loop.core.faults import policy

# Owing more than a device's watchdog allows is a fault. Each second pays off a tenth of a second.
_MOST_OWED, _FORGIVEN_SHARE = WATCHDOG_SECONDS * 9 / 10, 0.1
# Missed ticks that add up to this many seconds in a row are one gap, rather than a loop that is too slow.
_SHORTEST_PAUSE = 0.05


class LostTime:
    def __init__(self, config: Config) -> None:
        self._period, self._limits = 1.0 / config.loop.rate_hz, config.limits
        # A run of short delays does no more harm than one pause of the same length.
        self._most_owed = max(_MOST_OWED, config.limits.ride_through)
        self._owed = 0.0  # seconds of missed ticks
        self._gap = 0.0  # seconds of gaps; each second of control pays off one, so they cannot crowd it out
        self._gap_counted_to = -inf
        self.missed = 0

    def count(self, skipped: int, time: float) -> None:
        """At the start of each tick, with the number that were skipped before it."""
        self.missed += skipped
        if self._limits.ride_through and skipped * self._period > _SHORTEST_PAUSE:
            self._gap, self._gap_counted_to, skipped = self._gap + skipped * self._period, time, 0
            if self._gap > self._limits.ride_through:
                self._owed += self._gap
        owed = self._owed + (skipped - _FORGIVEN_SHARE) * self._period
        self._owed = owed if owed > 0.0 else 0.0

    def rides_through(self, time: float) -> bool:
        """On each tick for which the data are too old: whether they may yet come back in time."""
        self._gap += time - max(time - self._limits.max_sample_age, self._gap_counted_to)
        self._gap_counted_to = time
        return self._gap <= self._limits.ride_through and self._owed <= self._most_owed

    def explained(self, fault: Notice) -> Notice:
        """An input knows only its own limit, which a gap that was ridden through has long passed."""
        if not (policy(fault.name).gap and 0.0 < (allowed := self._limits.ride_through) < self._gap):
            return fault
        return Notice(fault.name, f"Gaps outlasted limits.ride_through = {allowed:g} s. {fault.message}")

    def pay_off(self) -> None:
        """On each tick with good data. It is worth one period, however long ago the last one was."""
        if self._gap:
            self._gap = max(self._gap - self._period, 0.0)

    def forgive(self) -> None:
        self._owed = self._gap = 0.0

    def problem(self) -> Notice | None:
        if self._owed <= self._most_owed:
            return None
        return Notice(
            "overrun",
            f"The loop lost {self._owed * 1000:.0f} ms to missed ticks. "
            "Give it real-time rights, unload the computer, or lower loop.rate_hz.",
        )
