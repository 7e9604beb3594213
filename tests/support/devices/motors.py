"""Real drivers wired to virtual devices at wire speed, on a clock that moves only when somebody waits."""

import fcntl
import importlib
import os
import re
import sys
import termios
import tomllib
from collections import defaultdict
from contextlib import suppress
from itertools import pairwise
from math import inf

from hypothesis import strategies as st

from bench_config.models import Config
from bench_config.validation import merge, validate
from drivers import DeviceError, Port
from drivers.registry import build_actuator, build_imu
from service.twin.devices import VirtualDevice, World
from service.twin.virtual._line import Line
from tests.support.configs import REAL_RIG
from tests.support.tools import ROOT, wait_for

_KEEP_TIME = (
    "ports._port",
    "common._boards",
    "link._greeting",
    "link._session",
    "link._imu",
    "odrive._setup",
    "simplefoc._setup",
)
PYRAMID = {"axes": [[1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1]]}
GIMBAL = {"kind": "gimbal", "axes": None, "wheel_inertia": None, "max_wheel_rpm": None}


def rig_config(actuator, **tables):
    """The documented three-wheel table, with another actuator and any other changes."""
    table = merge(tomllib.loads(REAL_RIG), tables) | {"actuator": actuator}
    return validate(Config, table)


class Parrot(VirtualDevice):
    """Answers everything with the same bytes."""

    def __init__(self, answer=b""):
        self.answer = answer

    def receive(self, data, now):
        return self.answer

    def reboot(self, now):
        pass


class BootLoader(VirtualDevice):
    """A Mega 2560 just after its port was opened: the sketch starts in 0.84 s, or 5 s after the last byte."""

    def __init__(self, sketch, now, set_up_seconds=0.0):
        self.sketch, self._set_up_seconds, self._leaves_at, self._running = (
            sketch,
            set_up_seconds,
            now + 0.84,
            False,
        )

    def receive(self, data, now):
        if now < self._leaves_at:
            self._leaves_at = now + 5.0
        return self.poll(now) + (self.sketch.receive(data, now) if self._running else b"")

    def poll(self, now):
        if not self._running and now >= self._leaves_at + self._set_up_seconds:
            self._running = True
            self.sketch.reboot(now)
        return self.sketch.poll(now) if self._running else b""

    def reboot(self, now):
        self._leaves_at, self._running = now + 0.84, False


class Desk:
    """The ports are stand-ins, unless `real_ports` is set and each device is plugged in with a pty."""

    def __init__(self, monkeypatch, config, real_ports=False):
        self.config, self.world, self.now = config, World.of(config), 1000.0
        self.lines, self.unplugged, self.opened = {}, set(), set()
        self.sent = defaultdict(bytes)
        self.edit_sent = self.edit_received = lambda url, data: data
        self.fastest_baud = inf  # that the adapter takes
        self.period = 1 / config.loop.rate_hz
        for name in _KEEP_TIME:
            monkeypatch.setattr(importlib.import_module(f"drivers.{name}"), "time", self)
        monkeypatch.setattr("drivers.link._session._sessions", {})
        self._ptys = {}
        for name in () if real_ports else ("open", "close", "read", "write", "wait", "set_baud"):
            method = getattr(self, f"_{name}")
            monkeypatch.setattr(Port, name, lambda port, *a, method=method, **k: method(port, *a, **k))

    def plug(self, url, device, pty=None):
        if pty is not None:
            os.set_blocking(pty[0], False)
            self._ptys[url] = pty
        self.lines[url] = Line(device, self.config.actuator.options.get("baud", 115200))
        return device

    def hold_still(self):
        """For long waits in which nothing moves: the plant is most of their cost."""
        self.world.plant.advance = lambda seconds: None

    def actuator(self):
        self.driver = build_actuator(self.config)
        self.info = self.driver.open()
        return self.driver

    def imu(self):
        self.sensor = build_imu(self.config)
        self.sensor_info = self.sensor.open()
        return self.sensor

    @property
    def torques(self):
        return self.world.torques

    @property
    def all_off(self):
        return all(command is None for command in self.world.commands)

    def tick(self, torques, write=True):
        feedback = self.driver.poll(self.now)
        if write:
            self.driver.write(self.now, torques)
        self.sleep(self.period)
        return feedback

    def run(self, seconds, torques, write=True):
        """The feedback of that time."""
        ticks = [self.tick(torques, write) for _ in range(round(seconds / self.period))]
        return [feedback for feedback in ticks if feedback is not None]

    def run_to_fault(self, seconds, torques, write=True):
        faults = [feedback.fault for feedback in self.run(seconds, torques, write) if feedback.fault]
        assert faults, "no fault was reported"
        return faults[0]

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        end = self.now + seconds
        while self.now < end:
            for url, (master, _) in self._ptys.items():
                with suppress(BlockingIOError):
                    while True:  # only a read that finds nothing waits for the kernel's worker
                        self.lines[url].write(os.read(master, 4096), self.now)
            due = min((line.due for line in self.lines.values()), default=end)
            later = max(self.now + 1e-6, min(end, due, self.now + 0.002))
            self.world.plant.advance(later - self.now)
            self.now = later
            for line in self.lines.values():
                line.step(later)
            for url, (master, slave) in self._ptys.items():
                _pass_through(master, slave, self.lines[url].read(later)[0])

    def _line(self, port):
        if port.url in self.unplugged or port not in self.opened:
            raise DeviceError(f"actuator: lost {port.url}.")
        return self.lines[port.url]

    def _open(self, port):
        assert all(other.url != port.url for other in self.opened), "the port is busy"
        self.opened.add(port)
        self._line(port).read(self.now)
        self._set_baud(port, port.baud)

    def _set_baud(self, port, baud):
        """Real firmware garbles what crosses while its own rate differs from `host_baud`."""
        if baud > self.fastest_baud:
            return False
        self.lines[port.url].device.host_baud = port.baud = baud
        port.byte_time = 10 / baud
        return True

    def _close(self, port):
        self.opened.discard(port)

    def _read(self, port):
        return self.edit_received(port.url, self._line(port).read(self.now)[0])

    def _write(self, port, data, urgent=False):
        self._line(port).write(self.edit_sent(port.url, data), self.now)
        self.sent[port.url] += data
        return True

    def _wait(self, port, timeout):
        deadline = self.now + timeout
        while not (data := self._read(port)) and self.now < deadline:
            self.sleep(0.001)
        return data


def _pass_through(master, slave, data):
    """A kernel worker carries bytes across a pty, and the fake clock must not run ahead of it."""

    def readable():
        return int.from_bytes(fcntl.ioctl(slave, termios.FIONREAD, bytes(4)), sys.byteorder)

    if data:
        expected = readable() + os.write(master, data)
        wait_for(lambda: readable() >= expected, interval=0)


def shared_link(port="a", baud=115200, **tables):
    """An MPU-9250 and the motors on one `link` port."""
    link = {"port": port, "baud": baud}
    return rig_config({"driver": "link", **link}, imu={"driver": "mpu9250", **link}, **tables)


def documented_frames():
    """The table of examples in docs/link.md, by name."""
    rows = re.findall(
        r"^\| ([A-Z][\w, ]+) \|.*\| `((?:[0-9A-F]{2} )+00)` \|$", (ROOT / "docs/link.md").read_text(), re.M
    )
    return {name: bytes.fromhex(text) for name, text in rows}


_SCRAPS = [
    b"\0",
    b"\r\n",
    b"\xff" * 300,
    b"9" * 400,
    b"*",
    b" ",
    b"-",
    b".",
    b"nan",
    b"M",
    b"MG",
    b"c 0 ",
    b"r ",
    b"w ",
]
noise = st.lists(st.binary(max_size=40) | st.sampled_from(_SCRAPS), max_size=20).map(b"".join)


def in_pieces(data, random):
    cuts = sorted(random.randint(0, len(data)) for _ in range(random.randint(0, 12)))
    return [data[start:end] for start, end in pairwise([0, *cuts, len(data)])]
