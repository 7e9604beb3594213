"""Measuring how often an IMU really has something new, by polling it as the loop will."""

import time
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from drivers.interfaces import Imu, ImuSample

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.25, 1.0
_ENOUGH_CHANGES = 7
# A longer interval than this many medians is a pause of the host, not the sensor's pace.
_PAUSE = 2.5
_SLOW_SHARE = 0.85


class Rates(NamedTuple):
    """Per second, and None where fewer than two were seen."""

    samples: float | None
    accel: float | None
    mag: float | None
    gyro: float | None
    last: ImuSample | None


def measure_rates(imu: Imu) -> Rates:
    period, start = 1.0 / imu.bench.rate_hz, time.monotonic()
    arrivals: list[float] = []
    changes: tuple[list[float], ...] = ([], [], [])
    held: list[object] = [None, None, None]
    last = None
    while (elapsed := (now := time.monotonic()) - start) < _LONGEST_SECONDS:
        if sample := imu.poll(now):
            last = sample
            arrivals.append(now)
            for index, vector in enumerate(sample[:3]):
                if vector is not None and vector != held[index]:
                    if held[index] is not None:
                        changes[index].append(now)
                    held[index] = vector
        counts = [len(times) for times, vector in zip(changes, held, strict=True) if vector is not None]
        if elapsed >= _SHORTEST_SECONDS and min(counts, default=0) >= _ENOUGH_CHANGES:
            break
        time.sleep(period - (time.monotonic() - start) % period)
    accel, mag, gyro = map(_rate, changes)
    return Rates(_rate(arrivals), accel, mag, gyro, last)


def shortfall(rate_hz: float | None, imu: Imu, advice: str) -> list[str]:
    """A warning if samples come too slowly for every tick to have one."""
    wanted = imu.bench.rate_hz
    if rate_hz is None or rate_hz >= _SLOW_SHARE * wanted:
        return []
    return [f"The IMU gives {rate_hz:.0f} new samples a second, so {wanted:g} Hz is out of reach. {advice}"]


def _rate(times: list[float]) -> float | None:
    if len(times) < 2:
        return None
    intervals = [later - earlier for earlier, later in pairwise(times)]
    longest = _PAUSE * median(intervals)
    return round(1.0 / fmean(interval for interval in intervals if interval <= longest), 1)
