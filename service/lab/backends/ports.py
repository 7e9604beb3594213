"""A run on the rig's own ports, through the same tick process as the service."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bench_config import BenchError
from bench_config.models import Config
from bench_config.patching import patched
from service.lab.backends.base import ORIGIN, READY_SECONDS, Backend
from service.loop.core import Command
from service.loop.process.client import TickClient
from service.loop.telemetry import Sample
from service.records.mcap import Recorder, source_of
from service.twin.virtual.rig import virtual_devices

_LISTEN_SECONDS = 0.02
_SILENCE_SECONDS = 3.0


class PortBackend(Backend):
    def __init__(self, config: Config, tick: TickClient, runner: asyncio.Runner) -> None:
        super().__init__(config, source_of(config))
        self._tick, self._runner = tick, runner
        self._samples: deque[Sample] = deque()
        tick.subscribe(self._take_sample, self.take_event)

    def command(self, action: str, value: Any = None) -> None:
        if action == "set_parameters":
            value = patched(self._tick.parameters, value)
        self._runner.run(self._tick.command(Command(action, value, ORIGIN)))

    def _take_sample(self, sample: Sample) -> None:
        self._samples.append(sample)
        if self.recorder:
            self.recorder.add_sample(sample)

    def _next_sample(self) -> Sample:
        deadline = time.monotonic() + _SILENCE_SECONDS
        while not self._samples:
            if self._tick.ended.is_set() or time.monotonic() > deadline:
                raise self._tick.failure or BenchError("The tick process is silent. Cut the motors' power.")
            self._runner.run(asyncio.sleep(_LISTEN_SECONDS))
        return self._samples.popleft()


@contextmanager
def port_backend(config: Config, recorder: Recorder | None) -> Iterator[Backend]:
    """The motors are off when it ends, and the tick switches them off by itself if this process dies."""
    with virtual_devices(config) as (wired, _), asyncio.Runner() as runner:
        tick = TickClient(wired)
        backend = PortBackend(config, tick, runner)
        backend.recorder = recorder
        runner.run(tick.start())
        try:
            deadline = time.monotonic() + READY_SECONDS
            while backend.advance()["state"] == "starting" and time.monotonic() < deadline:
                pass
            yield backend
        finally:
            runner.run(tick.close())
