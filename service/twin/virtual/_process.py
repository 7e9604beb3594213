"""The virtual rig's own process: it moves the plant in real time and serves the devices' ports."""

import gc
import os
import select
import shutil
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from bench_config.validation import validate
from service.twin.devices import World
from service.twin.virtual._cable import Cable
from service.twin.virtual._camera import VirtualCamera
from service.twin.virtual._ends import open_end
from service.twin.virtual._line import Line
from service.twin.virtual._log import RingLog
from service.twin.virtual.playback import Playback
from service.twin.virtual.wiring import has_virtual_camera, wire_up

# Long enough to see the last stop command arrive, or a watchdog trip.
_OUTLIVES_OWNER_SECONDS = 0.5
_POLL_SECONDS = 0.005
_SHORTEST_STEP_SECONDS = 1e-5
_PRIORITY_BELOW_TICK = 5


class RigProcess:
    def __init__(self, config: Config, folder: Path, owner: Connection) -> None:
        self._owner: Connection | None = owner
        self._world = world = World.of(config)
        self._playback = None
        if config.twin.recording:
            self._playback = world.sensors = Playback(config, world.plant, Path(config.twin.recording))
        self._cables: list[Cable] = []
        self.urls: dict[tuple[str, str], str] = {}
        for number, (port, roles, device, baud) in enumerate(wire_up(world)):
            end = open_end(folder / f"{roles[0]}-{number}", config.twin.transport)
            line = Line(device, baud, config.twin.seed + number, world.plant.truth.usb_delay)
            self._cables.append(Cable(roles, line, end))
            self.urls |= {(role, port): device.scheme + end.url for role in roles}
        self._camera = None
        if config.truth and has_virtual_camera(config):
            self._camera = VirtualCamera(config.twin, config.truth)
            self.urls["truth", "virtual"] = str(self._camera.port)
        self._torques, self._replies = RingLog(1 + config.rig.motor_count), RingLog(1)
        self._time = self._poll_due = time.monotonic()
        self._ends_at = inf

    def run(self) -> None:
        cables = self._cables
        while (now := time.monotonic()) < self._ends_at:
            wake = self._poll_due
            sources: dict[int, Cable | None] = {self._owner.fileno(): None} if self._owner else {}
            for cable in cables:
                wake = min(wake, cable.due)
                for descriptor in cable.listens_to(now):
                    sources[descriptor] = cable
            ready = select.select(sources, (), (), max(0.0, wake - now))[0]
            now = time.monotonic()
            for descriptor in ready:
                if source := sources[descriptor]:
                    source.take(descriptor, now)
            self._catch_up(now)
            for cable in cables:
                if (messages := cable.deliver(now)) and "imu" in cable.roles:
                    for _ in range(messages):
                        self._replies.add(time.monotonic())
            if self._owner and self._owner.fileno() in ready:
                self._serve(self._owner, now)

    def truth(self, now: float) -> dict[str, Any]:
        self._advance(now)
        plant = self._world.plant
        q, rate = self._playback.truth() if self._playback else (plant.q, plant.rate)
        return {
            "timestamp": time.time() - (time.monotonic() - now),
            "monotonic": now,
            "plant_time": plant.time,
            **dict(zip(("true_q_w", "true_q_x", "true_q_y", "true_q_z"), q or (), strict=False)),
            **dict(zip(("true_rate_x", "true_rate_y", "true_rate_z"), rate, strict=True)),
            "torques": list(plant.torques),
            "speeds": list(plant.speeds),
        }

    def inject(self, now: float, role: str, fault: str, duration: float | None) -> float:
        name, _, number = role.partition(":")
        choices = {str(i): cable for i, cable in enumerate(c for c in self._cables if name in c.roles)}
        if (number or "0") not in choices:
            raise InputError(f"{role!r} is not a virtual device. Name imu, actuator, or actuator:N from 0.")
        self._advance(now)
        choices[number or "0"].inject(fault, now, duration)
        self._log_torques()
        return now

    def torque_log(self, now: float) -> Sequence[float]:
        return self._torques.take()

    def reply_log(self, now: float) -> Sequence[float]:
        return self._replies.take()

    def _catch_up(self, now: float) -> None:
        """Run what is due at its own time, so that waking late does not slow the wire."""
        while True:
            line = min([cable.line for cable in self._cables], key=lambda line: line.due)
            if (due := line.due) > now:
                break
            self._advance(due)
            line.step(max(due, self._time))
            self._log_torques()
            if line.due <= due:  # a device that does not move its timer must not hang a real-time process
                line.device.due = None
        if now >= self._poll_due:
            self._poll_due = now + _POLL_SECONDS
            self._advance(now)
            for cable in self._cables:
                cable.poll(now)
            if self._camera:
                self._camera.watch(now, self._playback.truth()[0] if self._playback else self._world.plant.q)
            self._log_torques()

    def _advance(self, until: float) -> None:
        while (step := min(until - self._time, _POLL_SECONDS)) > _SHORTEST_STEP_SECONDS:
            self._world.plant.advance(step)
            self._time += step

    def _log_torques(self) -> None:
        if self._world.commanded:
            self._world.commanded = False
            self._torques.add(self._time, *self._world.torques)

    def _serve(self, owner: Connection, now: float) -> None:
        try:
            number, method, arguments = owner.recv()
            try:
                result = getattr(self, method)(now, *arguments)
            except BenchError as error:
                result = error
            owner.send((number, result))
        except (EOFError, OSError):
            self._owner, self._ends_at = None, now + _OUTLIVES_OWNER_SECONDS


def _claim_priority(tick_priority: int) -> None:
    """Hardware answers on time however busy the host is, and takes no time from the tick."""
    if tick_priority > 1 and sys.platform == "linux":
        with suppress(OSError):
            priority = max(1, tick_priority - _PRIORITY_BELOW_TICK)
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def main() -> None:
    owner, folder = Connection(int(sys.argv[1])), Path(sys.argv[2])
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    try:
        config = validate(Config, owner.recv())
        try:
            rig = RigProcess(config, folder, owner)
        except BenchError as error:
            owner.send((0, error))
            return
        gc.collect()
        gc.freeze()
        _claim_priority(config.loop.priority)
        owner.send((0, rig.urls))
        rig.run()
    except (EOFError, ConnectionError):
        pass  # the owner died during start-up
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)  # tearing down the interpreter at real-time priority would hold up other work


if __name__ == "__main__":
    main()
