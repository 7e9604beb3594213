"""Records a run from a thread of its own, so that no caller ever waits for the disk."""

import errno
import os
import shutil
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from bench_config import InputError
from bench_config.models import Config
from bench_config.secrets import redact
from service.loop.core import Event
from service.loop.telemetry import Sample
from service.records.mcap._folder import SUFFIX, part_path
from service.records.mcap._format import FORMAT_VERSION, Header, config_in_full, schemas, this_build
from service.records.mcap._part import Part

# Short batches keep each hold on the interpreter well under a millisecond.
WAKE_SECONDS = 0.05
FLUSH_SECONDS = 0.4
RETRY_SECONDS = 5.0
MOST_QUEUED = 4000
# Events are rare and replay needs every one, so they still fit when samples no longer do.
_ROOM_FOR_EVENTS = 1000
_BLOCKING_BATCH = 200
_FREE_BYTES_TO_RESUME = 16_000_000
_CLOSE_TIMEOUT_SECONDS = 10.0


class Recorder:
    """With `path`, a file that exists or cannot be made is an `InputError`. Without it the file is named
    here, and every failure goes to `on_problem` so that the run goes on. `blocking` makes callers wait for
    the disk instead of dropping.
    """

    def __init__(
        self,
        config: Config,
        on_problem: Callable[[str], None],
        path: Path | None = None,
        source: str = "live",
        blocking: bool = False,
    ) -> None:
        self._on_problem, self._blocking = on_problem, blocking
        self._split_bytes = config.recording.split_mb * 1e6
        self._schemas = schemas(config)
        self._header = _header(config, source)
        self._queue: deque[tuple[str, Any]] = deque()
        self._held: deque[tuple[str, Any]] = deque(maxlen=_ROOM_FOR_EVENTS)
        self._writing, self._closing = threading.Lock(), threading.Event()
        self._part: Part | None = None
        self._parts = self._samples = self._refused = self._unwritten = 0
        self._problem: str | None = None
        self._told: str | None = None
        self._retry_at = 0.0
        self.path = path or _unused_name(config)
        self._newest = self.path
        try:
            self._open_part()
        except OSError as error:
            if path is not None:
                raise InputError(f"Cannot record to {path}: {error.strerror}. Name a new file.") from None
            self._stop(error)
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def add_sample(self, sample: Sample) -> None:
        self._add("sample", sample, MOST_QUEUED)

    def add_truth(self, truth: dict[str, Any]) -> None:
        self._add("truth", truth, MOST_QUEUED)

    def add_event(self, event: Event) -> None:
        self._add("event", event, MOST_QUEUED + _ROOM_FOR_EVENTS)

    def add_verdict(self, verdict: dict[str, Any]) -> None:
        self._add("verdict", verdict, MOST_QUEUED + _ROOM_FOR_EVENTS)

    def add_summary(self, summary: dict[str, Any]) -> None:
        self._add("summary", summary, MOST_QUEUED + _ROOM_FOR_EVENTS)

    def status(self) -> dict[str, Any]:
        return {
            "file": self._newest.name,
            "recording": self._part is not None,
            "samples": self._samples,
            "dropped": self._refused + self._unwritten,
            "problem": self._problem,
        }

    def close(self) -> None:
        """Write what is queued, and the index. A disk that has hung does not keep a live run from ending."""
        self._closing.set()
        self._thread.join(None if self._blocking else _CLOSE_TIMEOUT_SECONDS)

    def _add(self, kind: str, message: Any, limit: int) -> None:
        if self._closing.is_set():
            return
        if len(self._queue) >= limit:
            self._refused += 1
            return
        self._queue.append((kind, message))
        if self._blocking and len(self._queue) >= _BLOCKING_BATCH:
            self._drain()

    def _run(self) -> None:
        flush_at, refused = 0.0, 0
        while not self._closing.wait(WAKE_SECONDS):
            now = time.monotonic()
            if self._part is None and now >= self._retry_at:
                self._resume()
            self._drain()
            if now >= flush_at:
                flush_at = now + FLUSH_SECONDS
                self._on_part(Part.flush)
            if self._refused > refused and now >= self._retry_at:
                self._on_problem("The disk is too slow, so the recording has a gap. Record to a faster one.")
                refused, self._retry_at = self._refused, now + RETRY_SECONDS
            self._tell()
        self._drain()
        self._on_part(Part.finish)
        self._part = None
        self._tell()

    def _drain(self) -> None:
        with self._writing:
            for _ in range(len(self._queue)):
                self._write(*self._queue.popleft())

    def _write(self, kind: str, message: Any) -> None:
        try:
            if self._part is not None and self._part.size >= self._split_bytes:
                self._part.finish()
                self._open_part()
            if self._part is not None:
                self._part.add(kind, message)
                self._samples += kind == "sample"
                return
        except OSError as error:
            self._stop(error)
        except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
            self._problem = f"A {kind} could not be recorded ({error!r:.200}). Check what plug-ins put in it."
            self._unwritten += 1
            return
        if kind in ("event", "verdict", "summary"):
            self._held.append((kind, message))
        else:
            self._unwritten += 1

    def _on_part(self, action: Callable[[Part], None]) -> None:
        with self._writing:
            try:
                if self._part is not None:
                    action(self._part)
            except OSError as error:
                self._stop(error)

    def _open_part(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        header = self._header._replace(part=str(self._parts + 1))
        for number in count(self._parts + 1):
            path = part_path(self.path, number)
            if number == 1 or not path.exists():
                break
        self._part = Part(path, header, self._schemas)
        self._newest, self._parts = path, self._parts + 1

    def _stop(self, error: OSError) -> None:
        if self._part is not None:
            self._part.abandon()
        self._part, self._retry_at = None, time.monotonic() + RETRY_SECONDS
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else error.strerror
        fix = "Free some space" if full else "Check that folder, or set recording.folder"
        self._problem = f"Recording to {self.path.parent} has stopped: {cause}. {fix}; it resumes by itself."

    def _resume(self) -> None:
        self._retry_at = time.monotonic() + RETRY_SECONDS
        with self._writing, suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(self.path.parent).free >= _FREE_BYTES_TO_RESUME:
                if self._parts == 0 and self.path.exists():
                    self.path = self.path.with_stem(f"{self.path.stem}-{self._header.run[:6]}")
                self._open_part()
                self._problem = None
                for _ in range(len(self._held)):
                    self._write(*self._held.popleft())

    def _tell(self) -> None:
        problem = self._problem
        if problem is not None and problem != self._told:
            self._on_problem(problem)
        self._told = problem


def _header(config: Config, source: str) -> Header:
    noise_free = False
    if source == "simulation":
        from service.twin.model import Plant, Sensors

        noise_free = Sensors(config, Plant(config)).noise_free
    tables = (config_in_full(config), config.model_dump(mode="json", by_alias=True))
    stored = [to_json(redact(table)).decode() for table in tables]
    return Header(
        str(FORMAT_VERSION), *this_build(), source, str(int(noise_free)), uuid.uuid4().hex, "", *stored
    )


def _unused_name(config: Config) -> Path:
    stem = f"{config.name}_{time.strftime('%Y-%m-%d_%H-%M-%SZ', time.gmtime())}"
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    paths = (Path(config.recording.folder, name + SUFFIX) for name in names)
    return next(path for path in paths if not os.path.lexists(path))
