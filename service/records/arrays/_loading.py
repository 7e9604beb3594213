"""From a recording to a `Run`."""

import warnings
from os import PathLike
from pathlib import Path

from bench_config import InputError
from service.loop.core import Event
from service.records.arrays._columns import Columns, with_truth
from service.records.arrays._run import Run, event_table
from service.records.arrays._summary import summarise
from service.records.mcap import TRUTH_KEYS, Recording


def load(path: str | PathLike[str]) -> Run:
    """A recording with its later parts. One that is cut short or damaged is read, with a warning."""
    run = read_run(Recording(Path(path)))
    for note in run.notes:
        warnings.warn(note, stacklevel=2)
    return run


def read_run(recording: Recording, with_inputs: bool = False) -> Run:
    """`with_inputs` keeps every message of a stream among the events."""
    tables = {"truth": Columns(dict.fromkeys(("timestamp", *TRUTH_KEYS), "number"))}
    events: list[Event] = []
    summary = None
    for batch in recording.batches():
        rows: dict[str, list[bytes]] = {"sample": [], "truth": []}
        for topic, data in batch:
            if topic.kind in rows:
                rows[topic.kind].append(data)
        for kind, message in recording.decoded(item for item in batch if item[0].kind not in rows):
            if kind == "event":
                events.append(message)
            elif kind == "summary":
                summary = message
        if rows["sample"] and "sample" not in tables:
            tables["sample"] = Columns(next(topic.types for topic, _ in batch if topic.kind == "sample"))
        if False in [table.add_json(rows[kind]) for kind, table in tables.items()]:
            recording.note_foreign_messages()
    samples = tables["sample"].take() if "sample" in tables else {}
    if not (samples.keys() >= {"timestamp", "state"} and len(samples["timestamp"])):
        raise InputError(" ".join([f"{recording.path} holds no samples.", *recording.notes]))
    samples = with_truth(samples, tables["truth"].take())
    return Run(
        source=recording.source,
        summary=summary or summarise(recording, samples, events),
        samples=samples,
        events=[event_table(event) for event in events if with_inputs or not event.is_input],
        config=recording.config,
        verdict=recording.verdict,
        notes=recording.notes,
    )
