"""A recording tick by tick: each sample with the events before it and the truth beside it."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from service.loop.core import Event
from service.loop.telemetry import Sample
from service.records.mcap._reader import Recording

# Events and truth reach the recorder by other routes than samples, so they may be written a little late.
_LOOK_AHEAD = 200
_MOST_WAITING = 10_000


class Tick(NamedTuple):
    sample: Sample | None  # None for events that no sample follows
    events: list[Event]
    truth: dict[str, Any] | None


def ticks(recording: Recording) -> Iterator[Tick]:
    samples: deque[Sample] = deque()
    events: deque[Event] = deque()
    truths: deque[dict[str, Any]] = deque(maxlen=_MOST_WAITING)

    def oldest() -> Tick:
        sample = samples.popleft()
        before, truth = [], None
        while events and events[0].tick < sample["tick"]:
            before.append(events.popleft())
        half_step = (samples[0]["timestamp"] - sample["timestamp"]) / 2 if samples else 1e-6
        while truths and truths[0]["timestamp"] <= sample["timestamp"] + min(half_step, 0.025):
            candidate = truths.popleft()
            truth = candidate if candidate["timestamp"] > sample["timestamp"] - 0.025 else None
        if recording.added_truth:
            truth = recording.added_truth.of_sample(sample)
        elif "true_q_w" in sample and recording.source != "simulation":
            truth = None if sample["true_q_w"] is None else sample
        return Tick(sample, before, truth)

    for kind, message in recording.messages():
        if kind == "sample":
            samples.append(message)
        elif kind == "event":
            events.append(message)
        elif kind == "truth":
            truths.append(message)
        if len(samples) > _LOOK_AHEAD:
            yield oldest()
        if len(events) > _MOST_WAITING:
            yield Tick(None, [events.popleft()], None)
    while samples:
        yield oldest()
    if events:
        yield Tick(None, list(events), None)
