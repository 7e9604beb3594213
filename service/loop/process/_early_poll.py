"""Fresh readings from an IMU that answers requests.

Each poll of such a driver takes one reply and sends the next request. Polled on the ticks alone, a reply
waits for most of a period. So it is polled once more, about a round trip before each tick. The tick's own
request then brings only a spare, which the next tick gets if the early reply is late.
"""

from math import inf

from drivers import ImuSample
from service.loop.process._lead import Lead

# Shares of the period. Two round trips over the first leave too little room for delays, and one over the
# second leaves none even for a brief spare. The third is the longest lead.
_CROWDED_SHARE, QUICK_SHARE, _LONGEST_SHARE = 0.35, 0.56, 0.75
# A gap this long means a lost reply. Twice the requests would lose twice as many, so the early one rests.
_LOST_SECONDS, _REST_SECONDS = 0.0195, 10.0
# It also rests when brief spares leave more than this share of the ticks without the gyro, by this many.
_BRIEF_SHARE, _BRIEF_EXCESS = 0.2, 10.0


class EarlyPoll:
    def __init__(self, period: float, round_trip: float) -> None:
        self._period, self._round_trip, self._lead = period, round_trip, Lead(round_trip)
        self._kept: tuple[float, ImuSample] | None = None  # with the time of its poll
        self._last: ImuSample | None = None  # what the last tick got
        self._gap, self._excess, self._rests_until = 0.0, 0.0, -inf
        self._was_late = False  # the last early reply
        self.leads: list[float] = []  # seconds before the next tick at which to poll

    @property
    def is_crowded(self) -> bool:
        """Whether a whole spare would often keep the early poll from asking."""
        return bool(self.leads) and self._round_trip > _CROWDED_SHARE * self._period

    def keep(self, now: float, reading: ImuSample | None) -> None:
        """What an early poll gave. If anything, the driver has now sent another request."""
        if reading:
            self._kept = (now, _merged(self._take_kept(now), reading))

    def newest(self, now: float, reading: ImuSample | None) -> ImuSample | None:
        """For the tick, whose own poll gave `reading`."""
        kept = self._take_kept(now)
        newest = _merged(kept, reading) if reading else kept
        if not kept:
            self._lead.after_no_request()
        elif reading:
            self._lead.after_reply_in_time()
        else:
            is_repeat = self._last is not None and kept.accel == self._last.accel
            self._lead.after_late_reply(was_costly=is_repeat or kept.gyro is None)
        self._rest_if_harmful(now, newest, is_fresh=bool(kept and reading))
        self._plan(now, is_late=bool(kept and not reading))
        self._last = newest
        return newest

    def _rest_if_harmful(self, now: float, newest: ImuSample | None, is_fresh: bool) -> None:
        self._gap = 0.0 if newest else self._gap + self._period
        lacks_gyro = self.is_crowded and not is_fresh and not (newest and newest.gyro)
        self._excess = max(self._excess + lacks_gyro - _BRIEF_SHARE, 0.0)
        if self._gap > _LOST_SECONDS or self._excess > _BRIEF_EXCESS:
            self._rests_until = now + _REST_SECONDS

    def _plan(self, now: float, is_late: bool) -> None:
        self.leads = []
        # A late reply kept this tick from asking, so ask as soon as its work is done. If that is late as
        # well, only a tick's own request is early enough.
        if is_late and not self._was_late:
            self.leads.append(self._period)
        if self._lead.seconds <= _LONGEST_SHARE * self._period and now > self._rests_until:
            self.leads.append(self._lead.seconds)
        self._was_late = is_late

    def _take_kept(self, now: float) -> ImuSample | None:
        if self._kept is None:
            return None
        (polled_at, kept), self._kept = self._kept, None
        return kept._replace(age=kept.age + now - polled_at)


def _merged(earlier: ImuSample | None, later: ImuSample) -> ImuSample:
    """A driver may give each vector only once. The age is that of the older of accelerometer and gyro."""
    if earlier is None:
        return later
    accel, gyro = later.accel or earlier.accel, later.gyro or earlier.gyro
    age = later.age if accel is later.accel and gyro is later.gyro else earlier.age
    return ImuSample(accel, later.mag or earlier.mag, gyro, age)
