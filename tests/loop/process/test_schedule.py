import random

import pytest

from service.loop.process import Schedule


class Clock:
    def __init__(self):
        self.now = 1000.0

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.0002


def test_late_wakings_and_work_never_add_up_to_drift():
    clock, work = Clock(), random.Random(1)
    schedule = Schedule(200, clock, clock.sleep)
    for expected in range(50_000):
        number, elapsed, now, late = schedule.wait()
        assert number == expected
        clock.now += work.uniform(0, 0.004)
    assert (elapsed, late) == pytest.approx((249.995, 0.0002))
    assert now == pytest.approx(1250.0002, abs=1e-9)


def test_a_stall_skips_ticks_and_is_not_followed_by_a_burst():
    clock = Clock()
    schedule = Schedule(200, clock, clock.sleep)
    schedule.wait()
    clock.now += 0.0523
    ticks = [schedule.wait() for _ in range(3)]
    assert [tick[0] for tick in ticks] == [10, 11, 12]
    assert ticks[0][3] == pytest.approx(0.0475)
    assert ticks[2][2] - ticks[1][2] == pytest.approx(0.005)


def test_a_computers_sleep_is_a_stall_although_the_clock_stood_still():
    clock, asleep = Clock(), 3600.0
    schedule = Schedule(200, clock, clock.sleep, lambda: asleep)
    assert schedule.wait()[0] == 0
    asleep += 60.0
    (number, _, _, late), following = schedule.wait(), schedule.wait()
    assert (number, late) == (12_001, pytest.approx(60.0002))
    assert (following[0], following[3]) == (12_002, pytest.approx(0.0002))
