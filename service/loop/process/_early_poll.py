"""Fresh readings from an IMU that answers requests.

Each poll of such a driver takes one reply and sends the next request. Polled on the ticks alone, a reply
waits for most of a period. So it is polled once more, about a round trip before each tick. The tick's own
request then brings only a spare, which the next tick gets if the early reply is late.
"""

from math import inf

from drivers import ImuSample
from service.loop.process._lead import Lead

_MOST_BUSY = 0.96  # of the period, for the two round trips together
_CROWDED_SECONDS = 0.0015  # with less than this left of the period, a brief spare is worth its cost
_BRIEF_SAVES_SECONDS = 0.0008  # counted on, of the millisecond that it saves a BNO055
_LONGEST_LEAD = 0.75  # of the period
_REST_SECONDS = 10.0
# A gap this long means a lost reply. Twice the requests would lose twice as many, so the early one rests.
_LOST_SECONDS = 0.0195
# Brief spares must win this many fresh ticks for each that goes without the gyro, or rest once in debt.
_FRESH_PER_GYROLESS, _MOST_DEBT_TICKS = 2, 12


class EarlyPoll:
    def __init__(self, period: float, round_trip: float) -> None:
        self._period = period
        self._round_trip = round_trip
        self._lead = Lead(round_trip)
        self._kept: tuple[float, ImuSample] | None = None  # with the time of its poll
        self._last: ImuSample | None = None  # what the last tick got
        self._was_late = False  # the last early reply
        self._gap = 0.0  # seconds with no reading
        self._debt = 0.0  # gyroless ticks that fresh ones have not made up for
        self._rests_until = self._whole_until = -inf
        self.leads: list[float] = []  # seconds before the next tick at which to poll
        self.asks_briefly = False  # for the next tick's spare

    def keep(self, now: float, reading: ImuSample | None) -> None:
        """What an early poll gave. If anything, the driver has now sent another request."""
        if reading:
            self._kept = (now, _merged(self._take_kept(now), reading))

    def newest(self, now: float, reading: ImuSample | None, may_be_brief: bool = False) -> ImuSample | None:
        """For the tick, whose own poll gave `reading`."""
        kept = self._take_kept(now)
        newest = _merged(kept, reading) if reading else kept
        if not kept:
            self._lead.after_no_request()
        elif reading:
            self._lead.after_reply_in_time()
        else:
            self._lead.after_late_reply(self._lacks_a_measurement(kept))
        self._rest_if_harmful(now, newest)
        self._plan(now, bool(kept and not reading), may_be_brief)
        self._last = newest
        return newest

    def _lacks_a_measurement(self, spare: ImuSample) -> bool:
        is_repeat = self._last is not None and spare.accel == self._last.accel
        return is_repeat or (self.asks_briefly and spare.gyro is None)

    def _rest_if_harmful(self, now: float, newest: ImuSample | None) -> None:
        self._gap = 0.0 if newest else self._gap + self._period
        if self._gap > _LOST_SECONDS:
            self._rests_until = now + _REST_SECONDS
        if self.asks_briefly and not (newest and newest.gyro):
            self._debt += 1
        elif newest and newest.age < _LONGEST_LEAD * self._period:
            self._debt = max(self._debt - 1 / _FRESH_PER_GYROLESS, 0.0)
        if self._debt > _MOST_DEBT_TICKS:
            self._debt, self._whole_until = 0.0, now + _REST_SECONDS

    def _plan(self, now: float, is_late: bool, may_be_brief: bool) -> None:
        busy = 2 * self._round_trip
        is_brief = may_be_brief and self._period - busy < _CROWDED_SECONDS and now > self._whole_until
        fits = busy - is_brief * _BRIEF_SAVES_SECONDS < _MOST_BUSY * self._period
        asks_early = fits and self._lead.seconds <= _LONGEST_LEAD * self._period and now > self._rests_until
        self.asks_briefly = asks_early and is_brief
        self.leads = []
        # A late reply kept this tick from asking, so ask as soon as its work is done. If that is late as
        # well, only a tick's own request is early enough.
        if is_late and not self._was_late:
            self.leads.append(self._period)
        if asks_early:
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
