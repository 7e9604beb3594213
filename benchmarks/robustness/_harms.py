"""Everything that the fault campaign can do to a running service.

Each harm is a context manager: it strikes, yields the monotonic time at which it did, and mends on exit.
"""

import mmap
import os
import resource
import signal
import struct
import time
from contextlib import contextmanager
from functools import partial

import psutil

from tests.support.tools import wait_for

_PROCESSES = {
    "tick": "service.loop.process._main",
    "broker": "_broker_process",
    "worker": "_preflight_worker",
}

# The machine's own clock is left alone: each process of the service adds the offset in a shared file.
_SHIFTED_CLOCK = """
import mmap, struct, time
with open({path!r}, "rb") as file:
    offset = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
true_ns = time.time_ns
time.time_ns = lambda: true_ns() + struct.unpack("q", offset)[0]
time.time = lambda: time.time_ns() / 1e9
"""


def shifted_clock_environment(folder):
    (folder / "clock").write_bytes(bytes(8))
    (folder / "sitecustomize.py").write_text(_SHIFTED_CLOCK.format(path=str(folder / "clock")))
    return os.environ | {"PYTHONPATH": str(folder)}


@contextmanager
def _on_wire(role, fault, durations, scene):
    if role == "actuator":
        role += f":{scene.dice.randrange(scene.motor_ports)}"
    yield scene.rig.inject(role, fault, scene.dice.choice(durations))
    scene.rig.inject(role, "plug")


def _find(name, service):
    if name == "api":
        return psutil.Process(service.process.pid)

    def running():
        for child in service.children():
            if child.status() != psutil.STATUS_ZOMBIE and _PROCESSES[name] in " ".join(child.cmdline()):
                return child
        service.api.patch("/parameters?dry_run=true", json={"k_beta": 2.0})  # starts a new worker
        return None

    return wait_for(running)


@contextmanager
def _kill(name, scene):
    process = _find(name, scene.service)
    struck = time.monotonic()
    process.send_signal(signal.SIGKILL)
    yield struck


@contextmanager
def _pause(name, scene):
    process = _find(name, scene.service)
    struck = time.monotonic()
    process.suspend()
    try:
        time.sleep(scene.dice.choice((0.03, 0.3, 1.0)))
    finally:
        process.resume()
    yield struck


@contextmanager
def _fill_disk(scene):
    """A file-size limit, since a really full disk needs root and harms its neighbours."""
    process = psutil.Process(scene.service.process.pid)
    limits = process.rlimit(resource.RLIMIT_FSIZE)
    newest = scene.folder / "recordings" / scene.service.status()["recording"]["file"]
    struck = time.monotonic()
    process.rlimit(resource.RLIMIT_FSIZE, (newest.stat().st_size + 100, limits[1]))
    wait_for(lambda: scene.service.status()["recording"]["problem"])
    yield struck
    process.rlimit(resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: scene.service.status()["recording"]["recording"])


@contextmanager
def _step_clock(scene):
    with (scene.folder / "clock").open("r+b") as file, mmap.mmap(file.fileno(), 8) as offset:
        offset[:] = struct.pack("q", scene.dice.choice((-1, 1)) * scene.dice.randrange(5, 7200) * 10**9)
    yield time.monotonic()


# None hits one message; the longest outlasts `limits.max_sample_age`.
_BURSTS, _OUTAGES = (None, 0.03, 0.3), (0.03, None, None)

HARMS = {
    **{
        f"{role} {fault}": partial(_on_wire, role, fault, durations)
        for role in ("imu", "actuator")
        for fault, durations in [
            *((fault, _BURSTS) for fault in ("corrupt", "drop", "late", "burst")),
            *((fault, _OUTAGES) for fault in ("silent", "stall", "unplug")),
            ("reboot", (None,)),
        ]
    },
    "imu frozen": partial(_on_wire, "imu", "frozen", _OUTAGES),
    "motor fault": partial(_on_wire, "actuator", "motor_fault", (None,)),
    **{f"{name} killed": partial(_kill, name) for name in ("api", *_PROCESSES)},
    **{f"{name} paused": partial(_pause, name) for name in ("api", *_PROCESSES)},
    "disk full": _fill_disk,
    "clock step": _step_clock,
}
FATAL = {"api killed": "service_ended", "tick killed": "tick_ended"}
