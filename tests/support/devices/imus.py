"""A real driver and a virtual device on a fake clock, with the wire between them at its real speed."""

from itertools import pairwise
from math import radians

from scipy.spatial.transform import Rotation

import drivers.bno055._base
import drivers.bno055._setup
import drivers.bno055._uart
import drivers.common._rates
import drivers.ports._port
import drivers.text._driver
from bench_config.loading import amended, load_config
from drivers import Port
from drivers.registry import build_imu
from service.twin.devices import VirtualDevice, World
from service.twin.virtual._line import Line
from service.twin.virtual.wiring import wire_up

# Tilted and turned, so that no swap or sign of an axis goes unnoticed. Nothing moves it.
POSE_DEG = (12.0, -17.0, 50.0)
STILL = {"start_euler_deg": POSE_DEG, "imbalance": [0, 0, 0], "gyro_bias": [0.02, -0.05, 0.08]}
FIELD = {"dip_deg": 65.0, "strength_ut": 48.0}
_TO_BODY = Rotation.from_euler("xyz", POSE_DEG, degrees=True).inv()
TRUE_ACCEL = tuple(_TO_BODY.apply([0, 0, 9.80665]))
TRUE_MAG = tuple(_TO_BODY.apply(Rotation.from_euler("x", -radians(65)).apply([0, 48.0, 0])))
TRUE_GYRO = tuple(STILL["gyro_bias"])

_TIMED = (
    drivers.bno055._uart,
    drivers.bno055._base,
    drivers.bno055._setup,
    drivers.ports._port,
    drivers.common._rates,
    drivers.text._driver,
)


def still_config(**tables):
    return amended(amended(load_config(), {"twin": STILL, "field": FIELD}), tables)


class Scripted(VirtualDevice):
    """Answers whatever it gets with `answer(data)`."""

    def __init__(self, answer):
        self.answer = answer

    def receive(self, data, now):
        return self.answer(data)

    def reboot(self, now):
        pass


class Desk:
    """Stands in for the `time` module and for the port, in the drivers' modules."""

    def __init__(self, monkeypatch, **tables):
        self.config = still_config(**tables)
        self.world = World.of(self.config)
        self.device, baud = wire_up(self.world)[0][2:]
        self.line = Line(self.device, baud, usb_delay=self.config.twin.usb_delay or (0.0, 0.0))
        self.now = 100.0
        self.written = []  # (time, bytes) from the driver
        self.on_tick = False
        self.tamper = lambda data: data  # edits what the driver reads
        self._plant_at = self.now
        for module in _TIMED:
            monkeypatch.setattr(module, "time", self)
        for module in (drivers.bno055._base, drivers.text._driver):
            monkeypatch.setattr(module, "Port", lambda *arguments: _DeskPort(self, *arguments))
        self.driver = build_imu(self.config)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        assert not self.on_tick, "the driver waited inside poll"
        end = self.now + max(seconds, 1e-6)
        while self.now < end:
            self.now = min(end, max(self.now, self.line.due), self.now + 0.005)
            self.world.plant.advance(self.now - self._plant_at)
            self._plant_at = self.now
            self.line.step(self.now)

    def ticks(self, count):
        """What each of `count` polls gave, at the loop's rate."""
        samples = []
        for _ in range(count):
            self.sleep(1 / self.config.loop.rate_hz)
            self.on_tick = True
            try:
                samples.append(self.driver.poll(self.now))
            finally:
                self.on_tick = False
        return samples

    def replace_next_reply(self, change):
        def once(data):
            self.tamper = lambda data: data
            return change(data)

        self.tamper = once


class _DeskPort(Port):
    def __init__(self, desk, *arguments):
        super().__init__(*arguments)
        self._desk = desk

    def open(self):
        self._desk.line.read(self._desk.now)

    def read(self):
        data = self._desk.line.read(self._desk.now)[0]
        return data and self._desk.tamper(data)

    def write(self, data, urgent=False):
        self._desk.written.append((self._desk.now, data))
        self._desk.line.write(data, self._desk.now)
        return True

    def wait(self, timeout):
        desk = self._desk
        deadline = desk.now + timeout
        while not (data := self.read()) and desk.now < deadline:
            desk.sleep(min(deadline, desk.line.to_host.due, desk.line.due, desk.now + 0.005) - desk.now)
        return data


def chunked(data, cuts):
    """`data` split at each of `cuts`, which may be any whole numbers."""
    places = sorted({0, len(data), *(cut % (len(data) + 1) for cut in cuts)})
    return [data[start:end] for start, end in pairwise(places)]


def longest_gap(samples):
    """The most polls in a row that gave nothing."""
    return max(map(len, "".join(" " if sample else "x" for sample in samples).split()), default=0)
