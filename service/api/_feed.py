"""Samples and events on their way out. A sample is serialised once, however many read it."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

from bench_config.secrets import redact
from service.api import limits
from service.api.codec import encode
from service.api.outbox import DropCounter, Outbox
from service.loop.core import Event
from service.loop.telemetry import Sample

# Rides out a pause of this process without loss, yet a reader that catches up is soon live again.
_BACKLOG_SAMPLES = 128


@dataclass(eq=False)
class _Tap:
    put: Callable[[Sample], None]
    rate_hz: float
    slot: int = -1


class SampleFeed:
    def __init__(self, tick_rate_hz: float) -> None:
        self._tick_rate_hz = tick_rate_hz
        kept_hz = min(limits.HISTORY_RATE_HZ, tick_rate_hz)
        # As text, so that a request for it has nothing to encode.
        self.history: deque[str] = deque(maxlen=ceil(limits.HISTORY_SECONDS * kept_hz))
        self._taps = {_Tap(lambda sample: self.history.append(self.text(sample)), kept_hz)}
        self._texts: dict[int, str] = {}

    def text(self, sample: Sample) -> str:
        texts, tick = self._texts, sample["tick"]
        if tick not in texts:
            if len(texts) >= _BACKLOG_SAMPLES:
                del texts[next(iter(texts))]
            texts[tick] = encode(sample).decode()
        return texts[tick]

    def add(self, sample: Sample) -> None:
        for tap in self._taps:
            # Counted in ticks, so that any rate comes out right on average and never drifts.
            slot = floor(sample["tick"] * tap.rate_hz / self._tick_rate_hz)
            if slot != tap.slot:
                tap.slot = slot
                tap.put(sample)

    @contextmanager
    def tap(self, rate_hz: float | None, counter: DropCounter) -> Iterator[Outbox[Sample]]:
        outbox: Outbox[Sample] = Outbox(_BACKLOG_SAMPLES, counter)
        tap = _Tap(outbox.put, min(rate_hz or self._tick_rate_hz, self._tick_rate_hz))
        self._taps.add(tap)
        try:
            yield outbox
        finally:
            self._taps.remove(tap)


class EventLog:
    def __init__(self) -> None:
        self._events: deque[dict[str, Any]] = deque(maxlen=limits.KEPT_EVENTS)
        self.listeners: list[Callable[[dict[str, Any]], None]] = []
        self.last = 0

    def add(self, event: Event) -> None:
        if event.is_input:
            return
        self.last += 1
        entry = redact({"id": self.last} | event._replace(command=None)._asdict())
        del entry["command"]
        self._events.append(entry)
        for listener in self.listeners:
            listener(entry)

    def after(self, identity: int) -> list[dict[str, Any]]:
        return [event for event in self._events if event["id"] > identity]
