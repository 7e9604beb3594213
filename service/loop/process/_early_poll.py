"""Fresh readings from an IMU that answers requests.

Each poll of such a driver takes one reply and sends the next request. Polled on the ticks alone, a reply
waits for most of a period. So it is polled once more, about a round trip before each tick. If that reply is
late, the tick gets the one before it, which is the one that it would have had anyway.
"""

from drivers import ImuSample

# Shares of the period: the longest round trip that leaves room for two requests, and the longest lead.
# The tick's own work may take the rest, so a line that needs more is asked on the ticks alone.
QUICK_SHARE, _LONGEST_SHARE = 0.48, 0.75
# A late reply lengthens the lead nine times as much as another shortens it, so one in ten ends up late.
_LONGER = 1.018
_SHORTER = _LONGER ** (-1 / 9)
_FIRST_MARGIN = 1.2


class EarlyPoll:
    def __init__(self, period: float, round_trip: float) -> None:
        self._round_trip, self._longest = round_trip, _LONGEST_SHARE * period
        self._needed = _FIRST_MARGIN * round_trip  # s of lead
        self._kept: tuple[float, ImuSample] | None = None

    @property
    def lead(self) -> float | None:
        """Seconds before the next tick at which to poll, if at all."""
        return None if self._needed > self._longest else self._needed

    def keep(self, now: float, reading: ImuSample | None) -> None:
        """What the early poll gave. If anything, the driver has now sent another request."""
        self._kept = reading and (now, reading)

    def newest(self, now: float, reading: ImuSample | None) -> ImuSample | None:
        """For the tick, whose own poll gave `reading`."""
        kept, self._kept = self._kept, None
        if reading or not kept:
            self._needed = max(self._needed * _SHORTER, self._round_trip)
            return reading
        self._needed *= _LONGER
        polled_at, earlier = kept
        return earlier._replace(age=earlier.age + now - polled_at)
