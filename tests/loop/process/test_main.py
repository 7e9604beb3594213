"""The tick process's own logic, with ticks made by hand and no device."""

import socket
import time

from bench_config.loading import amended, load_config
from service.loop.core import Command
from service.loop.process._channel import Channel
from service.loop.process._main import TickProcess


def test_a_stream_of_commands_does_not_starve_the_reopening_of_a_quiet_device(monkeypatch):
    ports = {role: {"port": "never-opened"} for role in ("imu", "actuator")}
    ours, theirs = socket.socketpair()
    with ours, theirs:
        api, looks = Channel(ours), []
        process = TickProcess(amended(load_config("air-bearing"), ports), Channel(theirs))
        monkeypatch.setattr(process._devices, "reopen_if_quiet", lambda: looks.append(True))
        for number in range(100):
            api.post((number, time.monotonic(), Command("reset")))
            api.flush()
            process._tick(number, number * 0.005, time.monotonic(), 0.0)
    assert len(looks) >= 4
