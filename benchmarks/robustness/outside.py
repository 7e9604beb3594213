"""A controller in another process, on the virtual rig: a slew, a flood, and its death."""

import asyncio
import os
import subprocess
import sys
import time
from contextlib import suppress
from math import degrees

import numpy as np

from bench_config.loading import load_config
from service.loop.core import Command
from service.loop.process.client import TickClient
from service.maths import angle_between, from_euler_deg
from service.twin.virtual.rig import virtual_devices
from tests.support.outside import example_pd, free_udp_port

_FLOOD = """
import socket, sys, time
udp, end = socket.socket(type=socket.SOCK_DGRAM), time.monotonic() + 3
while time.monotonic() < end:
    for datagram in (b"[" * 1000, b" " * 9000, b"{}"):
        udp.sendto(datagram, ("127.0.0.1", int(sys.argv[1])))
"""


async def _busy_us(tick, seconds):
    samples = []
    unsubscribe = tick.subscribe(samples.append)
    await asyncio.sleep(seconds)
    unsubscribe()
    return np.percentile([sample["busy_us"] for sample in samples], [50, 99]).round()


async def _fly(config, rig, program):
    tick = TickClient(config)
    await tick.start()
    try:
        await asyncio.sleep(2)
        print("Tick's work, median and p99, in µs: quiet", await _busy_us(tick, 2), end="; ")
        with subprocess.Popen([sys.executable, "-c", _FLOOD, str(config.external.port)]):
            print("flooded", await _busy_us(tick, 3))
        await asyncio.sleep(0.5)
        print(tick.status["devices"]["external"]["counters"])
        await tick.command(Command("set_reference", {"kind": "slew", "euler_deg": [0, 0, 90]}))
        await tick.command(Command("arm"))
        await asyncio.sleep(8)
        q = [rig.truth()[f"true_q_{part}"] for part in "wxyz"]
        error = degrees(angle_between(q, from_euler_deg((0, 0, 90))))
        print(f"After a 90° slew: {tick.status['state']}, {error:.2f}° off", tick.status["faults"] or "")
        killed = time.monotonic()
        program.kill()
        await asyncio.sleep(0.5)
        log = rig.torque_log()
        last = max(index for index, (_, torques) in enumerate(log) if any(torques))
        print(f"From the kill to zero torque: {1000 * (log[last + 1][0] - killed):.0f} ms", end=", ")
        print(*(fault["name"] for fault in tick.status["faults"]))
    finally:
        await tick.close()


def main():
    with example_pd() as (program, overrides):
        with suppress(OSError):
            os.sched_setscheduler(program.pid, os.SCHED_FIFO, os.sched_param(10))
        config = load_config("air-bearing", [*overrides, f"external.port={free_udp_port()}"])
        with virtual_devices(config) as (wired, rig):
            asyncio.run(_fly(wired, rig, program))


if __name__ == "__main__":
    main()
