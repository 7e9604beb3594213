"""The tick's punctuality, and the time that Stop takes, under load. Needs wrk, cyclictest and Mosquitto."""

import argparse
import json
import random
import socket
import tempfile
import time
from bisect import bisect
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

from benchmarks.cost._load import PERIOD, cyclictest, cyclictest_lateness_us, helper, started
from service.loop.telemetry import keys
from service.records.mcap import Recording
from service.twin.simulation import tour
from tests.support.devices.wired import rig_config, wired_service, zero_since
from tests.support.network.api import Mosquitto
from tests.support.tools import require

WARM_UP_SECONDS = 12
STOPS = 60
ACCEL = keys("accel_{}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--realtime-only", action="store_true", help="the same as --priority 50")
    parser.add_argument("--profile", default="air-bearing")
    parser.add_argument("--imu", default="bno055", help="its driver")
    parser.add_argument("--priority", type=int, action="append", help="default: 50, then 0 (no rights)")
    parser.add_argument(
        "--transport", choices=("pty", "tcp"), default="pty", help="a busy kernel delays ptys"
    )
    parser.add_argument("--idle", action="store_true", help="without the stream clients and wrk")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    require("wrk"), require("cyclictest")
    config = rig_config(
        options.imu, profile=options.profile, overrides=[f"twin.transport={options.transport}", *options.set]
    )
    for priority in options.priority or ((50,) if options.realtime_only else (50, 0)):
        with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker:
            measure(Path(folder), broker, options.seconds, priority, config, options.idle)


def measure(folder, broker, seconds, priority, config, idle):
    settings = [
        f"loop.priority={priority}",
        "mqtt.host=127.0.0.1",
        f"mqtt.port={broker.port}",
        "mqtt.rate_hz=200",
    ]
    print("\nno load" if idle else "\nload: the stream clients, and wrk -c32")
    with ExitStack() as load:
        service, rig = load.enter_context(
            wired_service(folder, config, *(f"--set={item}" for item in settings))
        )
        longest = WARM_UP_SECONDS + seconds + 60
        if not idle:
            load.enter_context(helper("streams", f"ws://127.0.0.1:{service.port}/api/v1/stream", longest))
            load.enter_context(
                started("wrk", "-t1", "-c32", f"-d{longest}", f"{service.url}/api/v1/telemetry")
            )
        service.api.put("/reference", content=json.dumps(tour()))
        service.arm()
        time.sleep(WARM_UP_SECONDS)
        span = _watch(service, rig, seconds, priority)
        stops = _time_stops(service, rig)
    samples = [
        message
        for kind, message in Recording(min((folder / "recordings").glob("*.mcap"))).messages()
        if kind == "sample" and span["first"] <= message["tick"] < span["last"]
    ]
    _report(span, [sample["late_us"] for sample in samples], stops)
    _report_readings(span, samples)


def _watch(service, rig, seconds, priority):
    before = service.status()
    tick, api = psutil.Process(before["loop"]["pid"]), psutil.Process(service.process.pid)
    memory = [process.memory_info().rss for process in (tick, api)]
    rig.torque_log(), rig.reply_log(), tick.cpu_percent(), psutil.cpu_times_percent()
    first = service.telemetry()["tick"]
    with cyclictest(seconds, priority) as reference, helper("plain", seconds) as plain:
        time.sleep(seconds)
        span = {"first": first, "last": service.telemetry()["tick"], "cpu": tick.cpu_percent()}
        span["stolen"] = psutil.cpu_times_percent().steal
        span |= {"before": before, "after": service.status(), "seconds": seconds}
        span["grown"] = [p.memory_info().rss - was for p, was in zip((tick, api), memory, strict=True)]
        span["epoch"] = time.time() - time.monotonic()
        span["commands"], span["replies"] = [when for when, _ in rig.torque_log()], rig.reply_log()
        span["cyclictest"] = cyclictest_lateness_us(reference)
        span["plain"] = list(map(int, plain.stdout.read().split()))
    return span


def _time_stops(service, rig):
    dice, seconds = random.Random(1), []
    request = f"POST /api/v1/stop HTTP/1.1\r\nHost: 127.0.0.1:{service.port}\r\nContent-Length: 0\r\n\r\n"
    with socket.create_connection(("127.0.0.1", service.port)) as connection:
        for _ in range(STOPS):
            service.arm()
            time.sleep(dice.uniform(0.1, 0.2))
            rig.torque_log()
            sent = time.monotonic()
            connection.sendall(request.encode())
            connection.recv(1, socket.MSG_PEEK)
            time.sleep(0.15)
            connection.recv(1 << 16)
            # On an overloaded machine a fault may have ended the torque first.
            if (ended := zero_since(rig.torque_log())) and ended > sent:
                seconds.append(ended - sent)
    return seconds


def _report(span, lateness, stops):
    before, after = span["before"], span["after"]
    print(f"{span['seconds']} s with {after['loop']['realtime']}; the rig ended {after['state']}")
    print(f"other guests took {span['stolen']:.1f} % of this machine's time")
    for fault in after["faults"]:
        print(f"NOT A VALID RUN, since the rig stopped: {fault['message']}")
    rate = (after["mqtt"]["published"] - before["mqtt"]["published"]) / span["seconds"]
    print(f"{after['stream']['clients']} stream clients, {rate:.0f} MQTT messages/s")
    for name, values in [
        ("tick", lateness),
        ("cyclictest", span["cyclictest"]),
        ("plain asyncio", span["plain"]),
    ]:
        median, p99, most = np.percentile(values, [50, 99, 100])
        missed = sum(int(value / 1e6 / PERIOD) for value in values)
        print(f"{name:<14} lateness median {median:.0f}, p99 {p99:.0f}, most {most:.0f} µs; {missed} missed")
    ratio = np.percentile(lateness, 99) / np.percentile(span["cyclictest"], 99)
    print(f"tick p99 is {ratio:.2f} × cyclictest's (target: 1.3 at most, and no more missed)")
    spacing = [later - earlier for earlier, later in pairwise(span["commands"])]
    print("torque spacing at the device, p1 / median / p99 / most:", _milliseconds(spacing, 1, 50, 99, 100))
    print(
        f"Stop sent to zero at the motors, {len(stops)} of {STOPS} times; median / p90 / most:",
        _milliseconds(stops, 50, 90, 100),
        "(target: 10)",
    )
    collections = after["loop"]["gc_runs"] - before["loop"]["gc_runs"]
    print(
        f"tick process: {span['cpu']:.1f} % of a core (target: under 15), {collections} garbage collections"
    )
    print("memory growth: tick {:+.2f} MB, API {:+.2f} MB".format(*(grown / 1e6 for grown in span["grown"])))


def _report_readings(span, samples):
    commands, replies = span["commands"], span["replies"]
    read = [sample for sample in samples if sample.get("imu_age") is not None]
    # The reply before a request can land a little after the time that the request is dated to.
    too_soon = (span["before"]["devices"]["imu"].get("round_trip") or 0.0) / 3
    delays, period = [], 1 / span["before"]["loop"]["rate_hz"]
    for sample in read:
        woke = sample["timestamp"] - span["epoch"] + sample["late_us"] / 1e6 % period
        reply, torque = bisect(replies, woke - sample["imu_age"] + too_soon), bisect(commands, woke)
        if 0 < reply < len(replies) and torque < len(commands):
            delays.append(commands[torque] - replies[reply])
    print("sensor reply to torque, median / p90 / p99:", _milliseconds(delays, 50, 90, 99), "(target: 1.5)")
    print("from waking to torque, median:", _milliseconds([each["busy_us"] / 1e6 for each in samples], 50))
    ages = [sample["imu_age"] for sample in read]
    print("sample's age at the tick, from its request; median / p90 / p99:", _milliseconds(ages, 50, 90, 99))
    repeats = sum(all(a[key] == b[key] for key in ACCEL) for a, b in pairwise(read))
    empty = len(samples) - len(read)
    brief = sum(sample.get("gyro_x") is None for sample in read)
    print(f"of {len(samples)} ticks, {empty} had no IMU sample, {repeats} a repeated acceleration,", end=" ")
    print(f"and {brief} an acceleration with no gyro")


def _milliseconds(values, *percentiles):
    if not values:
        return "not seen"
    return " / ".join(f"{value * 1e3:.2f}" for value in np.percentile(values, percentiles)) + " ms"


if __name__ == "__main__":
    main()
