"""Fresh readings from an IMU that answers requests.

Each poll of such a driver takes one reply and sends the next request. Polled on the ticks alone, a reply
waits for most of a period. So it is polled once more, about a round trip before each tick. If that reply is
late, the tick gets the one before it, which is the one that it would have had anyway.
"""

from drivers import ImuSample

# The lead settles where one reply in ten is late: a late one lengthens it nine times as much as one that is
# in time shortens it.
_LONGER, _SHORTER = 1.018, 0.998
_FIRST_MARGIN = 1.2


class EarlyPoll:
    def __init__(self, period: float, round_trip: float) -> None:
        # Any sooner, and the reply to the tick's own request could not be back yet.
        self._longest = 0.5 * period
        self._round_trip = round_trip
        self._lead = min(_FIRST_MARGIN * round_trip, self._longest)
        self._kept: tuple[float, ImuSample] | None = None
        self._resting = False

    @property
    def lead(self) -> float | None:
        """Seconds before the next tick at which to poll; None to leave it out this once."""
        return None if self._resting else self._lead

    def keep(self, now: float, reading: ImuSample | None) -> None:
        """What the early poll gave. If anything, the driver has now sent another request."""
        self._kept = reading and (now, reading)
        if reading is None and self._lead > self._round_trip:
            self._lead *= _SHORTER  # the tick's own request was still out, so try later

    def newest(self, now: float, reading: ImuSample | None) -> ImuSample | None:
        """For the tick, whose own poll gave `reading`."""
        kept, self._kept, self._resting = self._kept, None, False
        if kept is None:
            return reading
        if reading is not None:
            self._lead *= _SHORTER
            return reading
        # A line that is too slow for two requests goes back to the tick's, or each reply would stay late.
        self._resting = self._lead * _LONGER > self._longest
        self._lead = min(self._lead * _LONGER, self._longest)
        polled_at, earlier = kept
        return earlier._replace(age=earlier.age + now - polled_at)
