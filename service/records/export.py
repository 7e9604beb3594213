"""A recording as two CSV files: its samples, and its events."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from service.records.mcap import TRUTH_KEYS, Recording, ticks
from service.records.spreadsheet import STDOUT, csv_file

_EVENT_KEYS = ("timestamp", "tick", "kind", "level", "origin", "message", "value")


def export_csv(recording: Recording, path: Path, replace: bool = False) -> dict[str, Any]:
    """The events go beside `path`, unless it is stdout."""
    events_path = None if path == STDOUT else path.with_name(f"{path.stem}.events.csv")
    truth_keys = () if recording.source == "live" else TRUTH_KEYS
    keys: list[str] = []
    samples = events = 0
    with ExitStack() as stack:
        write_sample = stack.enter_context(csv_file(path, replace))
        write_event = stack.enter_context(csv_file(events_path, replace)) if events_path else lambda _: None
        write_event(_EVENT_KEYS)
        for sample, before, truth in ticks(recording):
            for event in before:
                value = event.command.value if event.command else event.data
                text = None if value is None else json.dumps(value, ensure_ascii=False)
                write_event([*(getattr(event, key) for key in _EVENT_KEYS[:-1]), text])
            events += len(before)
            if sample is None:
                continue
            if not keys:
                keys = list(sample)
                write_sample([*keys, *truth_keys])
            write_sample([*map(sample.get, keys), *map((truth or {}).get, truth_keys)])
            samples += 1
    return {
        "samples": samples,
        "events": events,
        "file": str(path),
        "events_file": events_path and str(events_path),
        "notes": recording.notes,
    }
