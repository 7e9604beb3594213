"""The tick's schedule and devices on a fake clock, with an IMU whose replies take a known time."""

from itertools import pairwise
from math import inf
from random import Random
from statistics import median
from types import SimpleNamespace

import pytest

from bench_config.loading import amended, load_config
from drivers import DeviceInfo, Imu, ImuSample
from drivers.registry import bench_of
from service.loop.core import Pipeline
from service.loop.process import Schedule
from service.loop.process._devices import Devices
from service.loop.process._early_poll import EarlyPoll
from tests.support.devices.imus import Desk

TICKS = 2000
CONFIG = amended(load_config("air-bearing"), {role: {"port": "never-opened"} for role in ("imu", "actuator")})


class Released(Imu):
    """Written against the first release. Each reading holds the times of its request and of its arrival."""

    def __init__(self, usual, round_trip):
        super().__init__(None, bench_of(CONFIG))
        self.usual, self.round_trip, self.request, self.polls = usual, round_trip, None, 0
        self.delivered = []

    def open(self):
        return DeviceInfo(identity="imu", accel_hz=200, round_trip=self.usual)

    def poll(self, now):
        self.polls += 1
        answered = self.request
        if answered and answered[1] > now:
            return None
        self.request = (now, now + self.round_trip(), 0.0)
        return answered and ImuSample(answered, None, answered, now - answered[0])

    def host_sleeps(self, now):
        pass

    def close(self):
        pass


class Timed(Released):
    sends_requests = True


def opening_with(round_trip):
    """A timed driver that measures `round_trip` on opening, whatever its replies take later."""

    class Misled(Timed):
        def open(self):
            return DeviceInfo(identity="imu", accel_hz=200, round_trip=round_trip)

    return Misled


def run(kind, usual, stalls=0.0, work=0.0003):
    """The share `stalls` of the replies is up to 2 ms late. Gives the driver, and each reply's wait."""
    random, waking, time = Random(1), Random(2), SimpleNamespace(now=1000.0)

    def sleep(seconds):
        driver.host_sleeps(time.now)
        time.now += seconds + waking.uniform(0, 5e-5)

    driver = kind(
        usual, lambda: usual + random.uniform(0, 1e-4) + (random.random() < stalls) * random.uniform(0, 0.002)
    )
    devices = Devices(CONFIG, Pipeline(CONFIG), step_aside=lambda: sleep(2e-5))
    schedule, waits = Schedule(200, lambda: time.now, sleep), []
    devices._connections["imu"].news.append((driver, driver.open()))
    for _ in range(TICKS):
        now = schedule.wait()[2]
        if reading := devices.read(now)[0]:
            driver.delivered.append(reading)
            asked_at, arrived_at, _ = reading.accel
            assert reading.gyro == reading.accel
            assert reading.age == pytest.approx(now - asked_at)
            waits.append(now - arrived_at)
        time.now += work
        devices.poll_early(schedule)
    return driver, waits


@pytest.mark.parametrize("round_trip", [0.0005, 0.0021])
def test_on_a_quick_line_replies_land_just_before_the_tick_and_a_late_one_costs_no_sample(round_trip):
    _, waits = run(Timed, round_trip, stalls=0.03)
    assert median(waits) < 0.00015
    assert len(waits) == TICKS - 1


@pytest.mark.parametrize("round_trip", [0.0024, 0.00245, 0.003, 0.007])
@pytest.mark.parametrize("seems_quick", [False, True])
def test_a_line_too_slow_for_two_requests_is_no_worse_off(round_trip, seems_quick):
    slow = opening_with(0.002 if seems_quick else round_trip)
    (_, timed), (_, plain) = run(slow, round_trip), run(Released, round_trip)
    assert len(timed) >= len(plain)
    assert sum(timed) / len(timed) < sum(plain) / len(plain) + 0.0003


def test_it_finds_room_for_a_second_request_when_the_ticks_own_is_held_up():
    class HeldUp(opening_with(0.0021)):
        def poll(self, now):
            on_a_tick = (now - 1000.0) % 0.005 < 0.001
            self.round_trip = lambda: 0.0026 if on_a_tick else 0.0022
            return super().poll(now)

    assert median(run(HeldUp, 0.0)[1]) < 0.00015


def test_guarding_against_late_replies_does_not_crowd_out_the_second_request():
    _, waits = run(opening_with(0.0021), 0.00235, stalls=0.1)
    assert sum(wait < 0.0005 for wait in waits) > 0.65 * TICKS
    assert len(waits) == TICKS - 1


def test_replies_are_fresh_where_a_request_cannot_leave_until_the_tick_sleeps():
    class OnBusyPty(Timed):
        def host_sleeps(self, now):
            if self.request and self.request[1] == inf:
                self.request = (self.request[0], now + self.transit(), 0.0)

        def __init__(self, usual, round_trip):
            super().__init__(usual, lambda: inf)
            self.transit = round_trip

    _, waits = run(OnBusyPty, 0.0022, work=0.0007)
    assert median(waits) < 0.00015
    assert len(waits) == TICKS - 1


@pytest.mark.parametrize("round_trip", [0.00239, 0.0025, 0.003, 0.0045, 0.007])
def test_a_line_whose_replies_are_often_late_is_no_worse_off(round_trip):
    (_, timed), (_, plain) = run(Timed, round_trip, stalls=0.03), run(Released, round_trip, stalls=0.03)
    assert len(timed) >= len(plain)
    assert sum(timed) / len(timed) < sum(plain) / len(plain) + 0.0001


def test_a_quick_line_that_turns_slow_loses_no_sample_and_is_no_older_than_without_timing():
    (_, timed), (_, plain) = run(opening_with(0.001), 0.003), run(Released, 0.003)
    assert len(timed) >= len(plain)
    assert median(timed) < median(plain) + 0.0003


@pytest.mark.parametrize(("round_trip", "work"), [(0.0021, 0.003), (0.0047, 0.0004)])
def test_few_readings_are_old_where_a_request_after_the_ticks_work_cannot_be_in_time(round_trip, work):
    ages = [reading.age for reading in run(opening_with(0.002), round_trip, work=work)[0].delivered]
    assert sum(age > 0.0055 for age in ages) < 0.1 * len(ages)


def test_readings_are_fresh_again_some_time_after_a_lost_reply():
    early, fresh = EarlyPoll(0.005, 0.001), ImuSample((0.0, 0.0, 9.8), None, None, 0.001)
    for tick in range(8):
        early.newest(tick * 0.005, None)
    early.newest(9.0, fresh)
    assert not early.leads
    early.newest(11.0, fresh)
    assert early.leads


def test_the_newer_vectors_win_and_an_older_gyro_makes_the_whole_reading_older():
    early, old, new = EarlyPoll(0.005, 0.001), (1.0, 1.0, 1.0), (2.0, 2.0, 2.0)
    early.keep(1.0, ImuSample(old, old, old, 0.5))
    assert early.newest(1.25, ImuSample(new, new, new, 0.001)) == (new, new, new, 0.001)
    early.keep(2.0, ImuSample(old, old, old, 0.5))
    assert early.newest(2.25, ImuSample(new, None, None, 0.001)) == (new, old, old, 0.75)


def test_an_imu_with_no_gyro_is_as_fresh_as_one_with():
    with_gyro, without = EarlyPoll(0.005, 0.0022), EarlyPoll(0.005, 0.0022)
    for tick in range(200):
        for early, gyro in ((with_gyro, (0.0, 0.0, 0.0)), (without, None)):
            reading = ImuSample((tick, 0.0, 9.8), None, gyro, 0.002)
            early.keep(tick * 0.005 - 0.0025, reading if tick % 3 else None)
            early.newest(tick * 0.005, reading if tick % 10 != 1 else None)
        assert without.leads == with_gyro.leads != []


def test_a_driver_that_does_not_ask_for_it_is_polled_once_a_tick():
    assert run(Released, 0.002)[0].polls == TICKS


def test_a_vector_that_only_the_early_poll_gave_is_not_thrown_away():
    class SlowCompass(Timed):
        readings = 0

        def poll(self, now):
            reading = super().poll(now)
            if reading and int(now * 30) != self.readings:
                self.readings = int(now * 30)
                return reading._replace(mag=(self.readings, 0.0, 0.0))
            return reading

    fields = [reading.mag[0] for reading in run(SlowCompass, 0.002)[0].delivered if reading.mag]
    assert len(fields) > 290
    assert {later - earlier for earlier, later in pairwise(fields)} == {1}


def from_a_bno055(monkeypatch, early, jitter, lost=0.0, rate_hz=200):
    """What each tick gets from the real driver and a virtual chip. The share `lost` of replies vanishes."""
    desk, random = Desk(monkeypatch, loop={"rate_hz": rate_hz}, twin={"usb_delay": [0, jitter]}), Random(3)
    desk.world.plant.advance = lambda seconds: None
    config, info, readings = amended(CONFIG, {"loop": {"rate_hz": rate_hz}}), desk.driver.open(), []
    desk.driver.sends_requests = early
    desk.tamper = lambda data: data if random.random() >= lost else b""
    devices = Devices(config, Pipeline(config), step_aside=lambda: None)
    devices._connections["imu"].news.append((desk.driver, info))
    schedule = Schedule(rate_hz, desk.monotonic, desk.sleep)
    for _ in range(2 * TICKS):
        readings.append(devices.read(schedule.wait()[2])[0])
        desk.sleep(0.0004)
        devices.poll_early(schedule)
    return readings


@pytest.mark.parametrize("rate_hz", [100, 200])
def test_a_bno055_is_fresh_and_misses_no_more_samples(monkeypatch, rate_hz):
    timed, plain = (from_a_bno055(monkeypatch, early, 5e-5, rate_hz=rate_hz) for early in (True, False))
    assert median(reading.age for reading in timed if reading) < 0.0023
    assert timed.count(None) <= plain.count(None)


def test_a_line_that_is_quick_only_at_its_best_seldom_gives_an_older_sample(monkeypatch):
    readings = from_a_bno055(monkeypatch, True, 4e-4)
    assert sum(reading.age > 0.0055 for reading in readings if reading) < 0.002 * len(readings)


@pytest.mark.parametrize("rate_hz", [50, 200])
def test_a_line_that_loses_replies_is_not_asked_twice_as_often(monkeypatch, rate_hz):
    timed, plain = (from_a_bno055(monkeypatch, early, 5e-5, 0.01, rate_hz) for early in (True, False))
    assert timed.count(None) < 1.1 * plain.count(None)
