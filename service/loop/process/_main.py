"""The tick process. It owns the ports and the safety state, and ends when the API process does."""

import gc
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from types import FrameType
from typing import Any

from bench_config import BenchError
from bench_config.models import Config
from bench_config.validation import validate
from service.control.references import parse_reference
from service.loop.core import URGENT, Command, Event, Pipeline, PluginHung, trip
from service.loop.process._channel import STALL_SECONDS, Channel
from service.loop.process._devices import Devices
from service.loop.process._lease import Lease
from service.loop.process._realtime import claim_realtime, end_with_parent
from service.loop.process._schedule import Schedule
from service.loop.telemetry import Snapshot

_STATUS_SECONDS = 0.1
# With the API process paused nobody can press Stop. It speaks four times a second.
_API_SILENCE_SECONDS = 2.0
_HUNG_SECONDS = 0.05
_GARBAGE_OBJECTS = 20_000


class TickProcess:
    def __init__(self, config: Config, channel: Channel) -> None:
        self._config, self._channel = config, channel
        self._period = 1.0 / config.loop.rate_hz
        self._pipeline = Pipeline(config)
        self._devices = Devices(config, self._pipeline)
        self._lease = Lease(self._pipeline)
        self._replies: list[tuple[Any, ...]] = []
        self._realtime: dict[str, bool] = {}
        self._ticks = self._collections = 0
        self._woke_at = self._resumed_at = self._api_heard_at = time.monotonic()
        self._status_due = self._reopening_due = 0.0
        self._published: tuple[object, object] = (None, None)
        self._ending = self._orphaned = False

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._end)
        for number in (signal.SIGUSR1, signal.SIGALRM):
            signal.signal(number, self._interrupt_controller)
        end_with_parent()
        parse_reference({"kind": "hold"})  # builds the validator now rather than on a tick
        gc.collect()
        gc.freeze()
        gc.disable()
        sys.setswitchinterval(0.0005)
        self._realtime = claim_realtime(self._config.loop)
        self._devices.start()
        schedule = Schedule(self._config.loop.rate_hz)
        self._pipeline.set_epoch(time.time() + self._period)  # when the first tick is due
        try:
            while not (self._ending or self._channel.closed):
                self._tick(*schedule.wait())
                self._devices.poll_early(schedule)
            self._disarm_for_shutdown()
            self._tick(*schedule.wait())
        finally:
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            self._devices.write(time.monotonic(), None)
            self._devices.close()
            self._channel.flush()
        if self._channel.closed or self._orphaned:
            with suppress(OSError):
                print("service_ended: the API process has gone, so the motors are off.", file=sys.stderr)

    def _tick(self, number: int, elapsed: float, now: float, late: float) -> None:
        pipeline, devices, channel = self._pipeline, self._devices, self._channel
        if late > STALL_SECONDS:
            self._resumed_at = now
        self._woke_at = now
        for message in channel.receive():
            self._obey(now, *message)
        if channel.closed:
            self._disarm_for_shutdown()
        elif now - self._api_heard_at > _API_SILENCE_SECONDS:
            pipeline.apply(trip("service_silent", "The API process stopped answering. Was it suspended?"))
        self._lease.enforce(now)
        result = pipeline.tick(number, elapsed, *devices.read(now, late % self._period))
        # Taken before the write, which may lose the actuator: that belongs to the time after this tick.
        earlier_events = pipeline.take_events()
        devices.write(now, result.motor_torques)
        busy = time.monotonic() - now
        self._ticks += 1
        snapshot = pipeline.snapshot()
        snapshot["late_us"], snapshot["busy_us"] = late, busy
        devices.send_sample(snapshot)
        self._publish(snapshot, earlier_events)

    def _disarm_for_shutdown(self) -> None:
        if self._pipeline.state == "armed":
            self._pipeline.apply(Command("disarm", origin="shutdown"))

    def _obey(
        self, now: float, identity: int = 0, sent_at: float = 0.0, command: Command | None = None
    ) -> None:
        self._api_heard_at = now
        if command is None:
            return
        try:
            if sent_at < max(self._resumed_at, now - STALL_SECONDS) and command.action not in URGENT:
                raise BenchError("The loop was held up, so the command was dropped. Send it again.")
            self._lease.apply(command, sent_at)
        except BenchError as error:
            self._replies.append(("reply", identity, error.with_traceback(None)))
        except Exception as error:
            self._replies.append(("reply", identity, BenchError(f"The command failed: {error!r:.300}")))
        else:
            self._replies.append(("reply", identity, None))

    def _publish(self, snapshot: Snapshot, earlier_events: list[Event]) -> None:
        pipeline, channel = self._pipeline, self._channel
        is_due = pipeline.last.time >= self._status_due
        if pipeline.last.time >= self._reopening_due:
            self._reopening_due = pipeline.last.time + _STATUS_SECONDS
            self._devices.reopen_if_quiet()
        later_events = pipeline.take_events()
        if is_due or earlier_events or later_events or self._replies:
            self._publish_status(snapshot["missed"], routine=not (earlier_events or later_events))
        for event in earlier_events:
            channel.post(("event", event))
        channel.post(("snapshot", snapshot), routine=True)
        for event in later_events:
            channel.post(("event", event))
        for reply in self._replies:
            channel.post(reply)
        self._replies.clear()
        channel.flush()

    def _publish_status(self, missed: int, routine: bool) -> None:
        pipeline = self._pipeline
        self._status_due = pipeline.last.time + _STATUS_SECONDS
        if pipeline.state != "armed" and gc.get_count()[0] > _GARBAGE_OBJECTS:
            gc.collect()
            self._collections += 1
        control, reference = pipeline.parameters, pipeline.reference
        if self._published[0] is not control or self._published[1] is not reference:
            self._published = (control, reference)
            tables = control.model_dump(mode="json"), reference and reference.model_dump(mode="json")
            self._channel.post(("settings", *tables))
        status = pipeline.status()
        status["lease"] = self._lease.status(self._woke_at)
        status["devices"] = self._devices.status()
        status["loop"] = {
            "rate_hz": self._config.loop.rate_hz,
            "ticks": self._ticks,
            "missed": missed,
            "dropped": self._channel.dropped,
            "gc_runs": self._collections,
            "pid": os.getpid(),
            "realtime": self._realtime,
        }
        self._channel.post(("status", status), routine)

    def _end(self, number: int, _frame: FrameType | None) -> None:
        self._ending, self._orphaned = True, number == signal.SIGHUP
        # Nobody may be left to interrupt a controller that has hung.
        signal.setitimer(signal.ITIMER_REAL, _HUNG_SECONDS, _HUNG_SECONDS)

    def _interrupt_controller(self, _number: int, _frame: FrameType | None) -> None:
        if self._pipeline.in_plugin and time.monotonic() - self._woke_at > _HUNG_SECONDS:
            raise PluginHung


def main() -> None:
    channel = Channel(socket.socket(fileno=int(sys.argv[1])))
    while not (messages := channel.receive(wait_ms=1000)):
        if channel.closed:
            return
    try:
        process = TickProcess(validate(Config, messages[0][0]), channel)
    except BenchError as error:
        channel.post(("failed", error))
        channel.flush()
    else:
        process.run()


if __name__ == "__main__":
    main()
