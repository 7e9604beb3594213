"""Fresh readings from an IMU that answers requests.

Asked on the ticks, its reply would wait for most of a period. So it is asked about a round trip before each
tick, by a lead that grows after a late reply and otherwise shrinks.

A quick line has room for a spare request on the tick too, whose reply stands in for a late one. On a slower
line a late reply leaves the tick with none, so its lead is far more cautious.
"""

from drivers import ImuSample

# Shares of the period: the longest round trip that leaves room for a spare request, and the longest lead.
# The tick's own work may take the rest, so a line that needs more is asked on the ticks alone.
_QUICK_SHARE, _LONGEST_SHARE = 0.48, 0.75
# What a late reply multiplies the lead by, and the share of late replies at which the lead then settles.
_WITH_SPARE, _WITHOUT_SPARE = (1.018, 0.1), (1.2, 0.0005)
_FIRST_MARGIN = 1.2


def can_be_timed(driver: object) -> bool:
    """Not if `poll` was overridden after `take_reply`, which would bypass what it does to a reading."""
    for kind in type(driver).__mro__:
        if "take_reply" in vars(kind) or "poll" in vars(kind):
            return "take_reply" in vars(kind)
    return False


class EarlyPoll:
    def __init__(self, period: float, round_trip: float) -> None:
        self._round_trip, self._longest = round_trip, _LONGEST_SHARE * period
        self._has_spare = round_trip < _QUICK_SHARE * period
        self._longer, late_share = _WITH_SPARE if self._has_spare else _WITHOUT_SPARE
        self._shorter = self._longer ** (late_share / (late_share - 1.0))
        self._needed = _FIRST_MARGIN * round_trip  # s of lead
        self._kept: tuple[float, ImuSample] | None = None
        self.asks_on_tick = self._has_spare  # the next one
        self.lead: float | None = None  # seconds before that at which to poll, if at all

    def keep(self, now: float, reading: ImuSample | None) -> None:
        """What the early poll gave: the reply to a spare request, or else one that missed its tick."""
        self._kept = reading and (now, reading)

    def newest(self, now: float, reading: ImuSample | None) -> ImuSample | None:
        """For the tick, which itself got `reading`."""
        kept, self._kept = self._kept, None
        self._adjust(was_late=bool(kept) and not (self._has_spare and reading))
        if reading or not kept:
            return reading
        polled_at, earlier = kept
        return earlier._replace(age=earlier.age + now - polled_at)

    def _adjust(self, was_late: bool) -> None:
        self._needed = max(self._needed * (self._longer if was_late else self._shorter), self._round_trip)
        too_long, has_asked = self._needed > self._longest, self.asks_on_tick
        self.lead = None if too_long and has_asked else min(self._needed, self._longest)
        self.asks_on_tick = self._has_spare or too_long
