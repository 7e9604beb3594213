"""Riding through a gap in a device's answers, whether its line stalled or the tick did."""

from math import inf

from drivers.interfaces import Bench

# After this long the device's 100 ms watchdog may have tripped.
_RISKY_SECONDS = 0.08
# Time to ask again and to check the settings. The loop's own limit is the exact one, and comes first.
_RECOVERY_SECONDS = 0.25
_REPEAT_SECONDS = 0.024
_GONE_SECONDS = 0.4


def longest_silence(bench: Bench) -> float:
    """Seconds of asking in vain after which a device is given up. Any sooner would overrule `[limits]`."""
    return max(bench.max_sample_age, bench.ride_through) + _GONE_SECONDS


class Gap:
    """While `is_open`, the driver keeps the motors off and does not count a watchdog's trip as a fault.

    It closes on the answer to something sent after it opened, since earlier answers may still tell of the
    trip. Without `limits.ride_through` it never opens.
    """

    def __init__(self, bench: Bench, port: str) -> None:
        self.is_open = False
        self._bench, self._port = bench, port
        self._heard_at = self._opened_at = inf
        self._repeat_at = -inf

    def opens(self, now: float, after: float = _RISKY_SECONDS) -> bool:
        """Open, if nothing was heard for `after` seconds. Call it before reading what has arrived."""
        if self.is_open or not self._bench.ride_through or now - self._heard_at <= after:
            return False
        self.is_open, self._opened_at, self._repeat_at = True, now, now
        return True

    def allows_sending(self, now: float) -> bool:
        """Only now and then while open: the answers to a backlog would draw the gap out."""
        if self.is_open and now < self._repeat_at:
            return False
        self._repeat_at = now + _REPEAT_SECONDS
        return True

    def hear(self, now: float, asked_at: float) -> None:
        if not self.is_open or asked_at >= self._opened_at:
            self.is_open, self._heard_at = False, now

    def fault(self, now: float) -> str | None:
        longest = max(self._bench.ride_through, self._bench.max_sample_age) + _RECOVERY_SECONDS
        if not self.is_open or now - self._heard_at <= longest:
            return None
        return (
            f"Nothing was heard from {self._port} for longer than limits.ride_through. "
            "Check its cable and power, and the computer's load."
        )
