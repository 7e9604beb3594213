"""The real BNO055 driver under the tick's schedule, on a line with no room for two whole readings a tick."""

from itertools import pairwise
from random import Random
from statistics import median

import pytest

from bench_config.loading import amended
from drivers.bno055 import Bno055
from service.loop.core import Pipeline
from service.loop.process import Schedule
from service.loop.process._devices import Devices
from tests.support.devices.imus import TRUE_ACCEL, TRUE_GYRO, Desk

TICKS = 1500
ADAPTER = [0.00015, 0.00025]  # s each way, which makes a round trip of about 2.5 ms
# From a reply to the torque: the tick's work, and the frame on a 500000 baud link.
WORK, FRAME = 0.0005, 0.0003
WHOLE_ON_THE_WIRE = 24 * 10 / 115200


def run(
    monkeypatch,
    usb_delay=ADAPTER,
    hz=200,
    timed=True,
    stalls=0.0,
    slower_by=0.0,
    seed=0,
    overruns=0.002,
    **control,
):
    """Each tick's reading. A share `stalls` of the messages is held up, mostly for under 0.5 ms."""
    desk = Desk(monkeypatch, loop={"rate_hz": hz}, twin={"usb_delay": usb_delay, "seed": seed})
    random = Random(seed)
    config, info, readings = amended(desk.config, {"control": control}), desk.driver.open(), []
    desk.driver.sends_requests, desk.device.overrun_share = timed, overruns
    devices = Devices(config, Pipeline(config), step_aside=lambda: None)
    devices._connections["imu"].news.append((desk.driver, info))

    def sleep(seconds):
        desk.line.to_host.latency = slower_by + (random.random() < stalls) * random.expovariate(1 / 0.0003)
        desk.sleep(seconds)

    schedule = Schedule(hz, desk.monotonic, sleep)
    for _ in range(TICKS):
        readings.append(devices.read(schedule.wait()[2])[0])
        sleep(WORK)
        devices.poll_early(schedule)
    return readings


def without_gyro(readings):
    return [bool(reading) and reading.gyro is None for reading in readings]


def new_accelerations(readings):
    return sum(a != b for a, b in pairwise(reading.accel for reading in readings if reading))


@pytest.mark.parametrize("stalls", [0.0, 0.1])
def test_behind_a_quick_adapter_readings_are_fresh_and_no_more_ticks_go_without(monkeypatch, stalls):
    timed, plain = (run(monkeypatch, timed=timed, stalls=stalls) for timed in (True, False))
    longest_wait = median(reading.age for reading in timed if reading) - WHOLE_ON_THE_WIRE - 2 * ADAPTER[0]
    assert longest_wait + WORK + FRAME < 0.0015
    assert timed.count(None) <= plain.count(None)
    assert new_accelerations(timed) > 0.98 * new_accelerations(plain)
    assert sum(without_gyro(timed)) < TICKS / 15


def test_a_brief_reply_gives_the_acceleration_and_invents_nothing_else(monkeypatch):
    readings = list(filter(None, run(monkeypatch, stalls=0.3)))
    brief = [reading for reading in readings if reading.gyro is None]
    assert len(brief) > 10
    assert all(reading.mag is None and reading.age > 0.004 for reading in brief)
    assert all(reading.accel == pytest.approx(TRUE_ACCEL, abs=0.3) for reading in readings)
    assert all(reading.gyro == pytest.approx(TRUE_GYRO, abs=0.03) for reading in readings if reading.gyro)


def test_a_loop_that_uses_the_gyro_gets_it_with_every_reading(monkeypatch):
    assert not any(without_gyro(run(monkeypatch, stalls=0.3, use_gyro=True)))


@pytest.mark.parametrize("slower_by", [0.0006, 0.0015, 0.004])
def test_a_line_that_turns_too_slow_even_for_that_goes_back_to_whole_readings(monkeypatch, slower_by):
    timed, plain = (run(monkeypatch, timed=timed, slower_by=slower_by) for timed in (True, False))
    assert sum(without_gyro(timed)) < 0.03 * TICKS
    assert timed.count(None) <= plain.count(None) + 2


@pytest.mark.parametrize("usb_delay", [[0.0, 0.001], [0.0002, 0.0007]])
def test_few_gyro_readings_are_given_up_where_that_makes_little_fresh(monkeypatch, usb_delay):
    assert sum(without_gyro(run(monkeypatch, usb_delay))) < 0.03 * TICKS


def test_a_slower_loop_with_room_for_whole_spares_gets_them(monkeypatch):
    readings = run(monkeypatch, [0.0008, 0.001], hz=100)
    assert median(reading.age for reading in readings if reading) < 0.005
    assert not any(without_gyro(readings))


def test_a_subclass_that_wraps_poll_sees_every_reading(monkeypatch):
    poll = Bno055.poll
    monkeypatch.setattr(Bno055, "poll", lambda self, now: (got := poll(self, now)) and got._replace(mag=None))
    readings = list(filter(None, run(monkeypatch)))
    assert len(readings) > 0.99 * TICKS
    assert not any(reading.mag for reading in readings)


@pytest.mark.parametrize("overruns", [0.3, 1.0])
def test_a_chip_that_overruns_keeps_the_second_poll_that_its_paced_requests_need(monkeypatch, overruns):
    line = {"usb_delay": [0.0, 0.0001], "overruns": overruns}
    brief, whole = (run(monkeypatch, use_gyro=use_gyro, **line) for use_gyro in (False, True))
    assert brief.count(None) < whole.count(None) + 0.01 * TICKS


def test_where_only_a_brief_spare_would_fit_a_loop_that_uses_the_gyro_asks_once_a_tick(monkeypatch):
    line = {"usb_delay": [0.0003, 0.00035], "stalls": 0.3, "use_gyro": True}
    timed, plain = (run(monkeypatch, timed=timed, **line) for timed in (True, False))
    assert timed == plain


@pytest.mark.parametrize("seed", range(6))
def test_on_any_line_the_gyro_is_in_most_readings_and_one_of_any_two(monkeypatch, seed):
    random = Random(seed)
    line = {"usb_delay": [0.0, random.uniform(0.0002, 0.001)], "stalls": random.uniform(0.0, 0.4)}
    timed, plain = (run(monkeypatch, timed=timed, seed=seed, **line) for timed in (True, False))
    lacking = without_gyro(filter(None, timed))
    assert sum(lacking) < 0.2 * TICKS
    assert not any(a and b for a, b in pairwise(lacking))
    assert timed.count(None) <= plain.count(None) + 0.002 * TICKS
