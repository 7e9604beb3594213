"""Time to ready, the demo's memory, the simulator's speed, and the highest rate that `link` holds."""

import json
import statistics
import tempfile
import time

import psutil

from tests.support.devices.wired import rig_config, wired_service
from tests.support.network.service import running_service
from tests.support.tools import attbench

RUNS = 5
FAST_BAUD = 2_000_000
HOLD_SECONDS = 15


def main():
    runs = [json.loads(attbench("simulate", "paper", "--json").stdout) for _ in range(RUNS)]
    speed = statistics.median(run["realtime_factor"] for run in runs)
    print(f"simulate paper: {speed:.0f} × real time (target: 40)")
    print(f"start to ready: {statistics.median(time_to_ready() for _ in range(RUNS)):.2f} s (aim: 3)")
    demo_memory()
    for rate in (500, 1000, 2000):
        hold_at(rate)


def time_to_ready():
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        with running_service(folder):
            return time.monotonic() - began


def demo_memory():
    with tempfile.TemporaryDirectory() as folder, running_service(folder, "air-bearing", "--arm") as service:
        service.api.patch("/parameters", json={"control_bandwidth": 2.0})
        time.sleep(HOLD_SECONDS)
        sizes = [
            process.memory_info().rss
            for process in (psutil.Process(service.process.pid), *service.children())
        ]
        print(f"the demo's {len(sizes)} processes: {sum(sizes) / 1e6:.0f} MB resident (target: under 300)")


def hold_at(rate):
    """The IMU and the motors share one `link` port."""
    config = rig_config("mpu9250", overrides=[f"loop.rate_hz={rate}"], baud=FAST_BAUD)
    with tempfile.TemporaryDirectory() as folder, wired_service(folder, config) as (service, rig):
        service.arm()
        rig.torque_log()
        began, before = time.monotonic(), service.status()["loop"]
        time.sleep(HOLD_SECONDS)
        arrived = len(rig.torque_log()) / (time.monotonic() - began)
        status = service.status()
        print(
            f"link at {rate} Hz (aim: 1000): {arrived:.0f} torques/s reached the motors, "
            f"{status['loop']['missed'] - before['missed']} ticks missed, {status['state']}"
        )


if __name__ == "__main__":
    main()
