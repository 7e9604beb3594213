"""The API process's end of the tick: it starts it, talks to it, and watches it from outside."""

import asyncio
import itertools
import signal
import socket
import subprocess
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from service.loop.core import Command, Event, Level
from service.loop.process._channel import STALL_SECONDS, Channel
from service.loop.process.children import reap, spawn
from service.loop.telemetry import Sample, SampleWriter, Snapshot

OnSample = Callable[[Sample], None]
OnEvent = Callable[[Event], None]

_WATCH_SECONDS = 0.02
_HEARTBEAT_SECONDS = 0.25
_INTERRUPT_AFTER_SECONDS = 0.07
_STALLED_AFTER_SECONDS = 0.2
_KILL_AFTER_SECONDS = 10.0
_ANSWER_SECONDS = 3.0
_START_SECONDS = 60.0
_TIMING_WINDOW_SECONDS = 10.0


class TickClient:
    def __init__(self, config: Config) -> None:
        self._config, self._writer = config, SampleWriter(config)
        self._period = 1.0 / config.loop.rate_hz
        self._process: subprocess.Popen[bytes] | None = None
        self._listeners: dict[int, tuple[OnSample | None, OnEvent | None]] = {}
        self._waiting: dict[int, asyncio.Future[None]] = {}
        self._identities = itertools.count(1)
        window = round(_TIMING_WINDOW_SECONDS * config.loop.rate_hz)
        self._late: deque[float] = deque(maxlen=window)
        self._busy: deque[float] = deque(maxlen=window)
        self._timing: dict[str, float | None] = dict.fromkeys(("late_p99_us", "late_max_us", "busy_p99_us"))
        self._heard_at = self._spoke_at = self._timed_at = 0.0
        # The tick has the last word on a pause that it may ride through.
        self._stalled_after = max(_STALLED_AFTER_SECONDS, config.limits.ride_through + 0.1)
        self._closing = self._is_refused = False
        self.resumed_at = 0.0  # when the tick was first heard after its last stall
        self.ended = asyncio.Event()
        self.failure: BenchError | None = None
        self.newest: Sample | None = None
        self.status: dict[str, Any] = {}
        self.parameters: dict[str, Any] = config.control.model_dump(mode="json")
        self.reference: dict[str, Any] | None = None

    async def start(self) -> None:
        """Returns once both devices are open."""
        self._loop = asyncio.get_running_loop()
        self._opened: asyncio.Future[None] = self._loop.create_future()
        ours, theirs = socket.socketpair()
        with theirs:
            descriptor = theirs.fileno()
            self._process = spawn(
                "service.loop.process._main", str(descriptor), pass_fds=[descriptor], stdin=subprocess.DEVNULL
            )
        self._channel = Channel(ours)
        self._send(self._config.model_dump(mode="json", exclude_unset=True))
        self._loop.add_reader(ours.fileno(), self._read)
        self._watcher = self._loop.call_soon(self._watch)
        try:
            await asyncio.wait_for(self._opened, _START_SECONDS)
        except BaseException as error:
            await self.close()
            if isinstance(error, TimeoutError):
                raise BenchError("The devices did not open within a minute. Run `attbench check`.") from None
            raise

    async def close(self) -> None:
        """The tick switches the motors off, sends its last samples and ends."""
        if self._process is None or self._closing:
            return
        self._closing = True
        if not self.ended.is_set():
            self._process.terminate()
            self._process.send_signal(signal.SIGCONT)
            try:
                await asyncio.wait_for(self.ended.wait(), _ANSWER_SECONDS)
            except TimeoutError:
                self._process.kill()
                self._on_end()
        reap(self._process)

    async def command(self, command: Command) -> None:
        if self.ended.is_set():
            raise BenchError("The tick process has ended. Start the service again.")
        identity = next(self._identities)
        self._waiting[identity] = answer = self._loop.create_future()
        self._send(identity, time.monotonic(), command)
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                await answer
        except TimeoutError:
            raise BenchError("The tick process does not answer. Cut the motors' power.") from None
        finally:
            del self._waiting[identity]

    def subscribe(
        self, on_sample: OnSample | None = None, on_event: OnEvent | None = None
    ) -> Callable[[], None]:
        """The callbacks run on the event loop and must not block. Returns the way to unsubscribe."""
        identity = next(self._identities)
        self._listeners = self._listeners | {identity: (on_sample, on_event)}

        def unsubscribe() -> None:
            self._listeners = {key: pair for key, pair in self._listeners.items() if key != identity}

        return unsubscribe

    def note(self, kind: str, level: Level, message: str, origin: str = "service", data: Any = None) -> None:
        """Publish an event that arises outside the tick."""
        newest = self.newest or {"tick": -1, "timestamp": time.time()}
        self._on_event(Event(newest["tick"], newest["timestamp"], kind, level, message, origin, None, data))

    def _send(self, *message: Any) -> None:
        self._spoke_at = time.monotonic()
        self._channel.post(message)
        self._channel.flush()

    def _read(self) -> None:
        for kind, *parts in self._channel.receive():
            before, self._heard_at = self._heard_at, time.monotonic()
            if self._heard_at - before > STALL_SECONDS:
                self.resumed_at = self._heard_at
            getattr(self, f"_on_{kind}")(*parts)
        if self._channel.closed:
            self._on_end()

    def _tell(self, listener: Callable[[Any], None], news: object) -> None:
        # One listener's bug must not cost the others their news, nor a Stop its reply.
        try:
            listener(news)
        except Exception as error:
            self._loop.call_exception_handler({"message": "A listener failed", "exception": error})

    def _on_snapshot(self, snapshot: Snapshot) -> None:
        self.newest = sample = self._writer.write(snapshot)
        self._late.append(sample["late_us"])
        self._busy.append(sample["busy_us"])
        for listener, _ in self._listeners.values():
            if listener:
                self._tell(listener, sample)

    def _on_event(self, event: Event) -> None:
        if event.command and event.command.action == "lost":
            self._on_failed(InputError(event.message))
        for _, listener in self._listeners.values():
            if listener:
                self._tell(listener, event)

    def _on_status(self, status: dict[str, Any]) -> None:
        if self._late and self._heard_at - self._timed_at > 1.0:
            self._timed_at = self._heard_at
            late, busy = sorted(self._late), sorted(self._busy)
            rank = int(0.99 * len(late))
            self._timing = {"late_p99_us": late[rank], "late_max_us": late[-1], "busy_p99_us": busy[rank]}
        status["loop"] |= self._timing
        self.status = status
        if not self._opened.done() and all(device["connected"] for device in status["devices"].values()):
            self._opened.set_result(None)

    def _on_settings(self, parameters: dict[str, Any], reference: dict[str, Any] | None) -> None:
        self.parameters, self.reference = parameters, reference

    def _on_reply(self, identity: int, error: BenchError | None) -> None:
        answer = self._waiting.get(identity)
        if answer is None or answer.done():
            return
        if error:
            answer.set_exception(error)
        else:
            answer.set_result(None)

    def _on_failed(self, error: BenchError) -> None:
        if not self._opened.done():
            self._opened.set_exception(error)
            self._is_refused = True

    def _on_end(self) -> None:
        if self.ended.is_set():
            return
        self._watcher.cancel()
        self._loop.remove_reader(self._channel.socket.fileno())
        self._channel.socket.close()
        error = BenchError(
            "tick_ended: the tick process has gone. If it was killed, only the motors' watchdog stops them."
        )
        if not (self._closing or self._is_refused):
            self.failure = error
            self._on_failed(error)
            self._show_fault("tick_ended", str(error))
        for identity in self._waiting:
            self._on_reply(identity, error)
        self.ended.set()

    def _watch(self) -> None:
        self._watcher = self._loop.call_later(_WATCH_SECONDS, self._watch)
        if time.monotonic() - self._spoke_at > _HEARTBEAT_SECONDS or self._channel.backlog:
            self._send()
        if self.newest is None or self._silence() < _INTERRUPT_AFTER_SECONDS:
            return
        self._read()  # it may be this process that was held up
        if self._process is None or self.ended.is_set() or self._silence() < _INTERRUPT_AFTER_SECONDS:
            return
        self._process.send_signal(signal.SIGKILL if self._silence() > _KILL_AFTER_SECONDS else signal.SIGUSR1)
        if self._silence() > self._stalled_after and self.status["state"] == "armed":
            self._show_fault("tick_stalled", "The tick process is not running. Is a plug-in or driver stuck?")

    def _silence(self) -> float:
        return time.monotonic() - self._heard_at - self._period

    def _show_fault(self, name: str, message: str) -> None:
        """For a tick that cannot say so itself."""
        faults = [*self.status.get("faults", ()), {"name": name, "message": message}]
        self.status = self.status | {"state": "fault", "faults": faults}
        self.note("fault", "error", message, data={"name": name})
