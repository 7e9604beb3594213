"""Gives a recording that joined a running service all that came before it, so that it replays exactly."""

import os
from contextlib import suppress
from pathlib import Path

from service.records.mcap._format import schemas
from service.records.mcap._part import Part
from service.records.mcap._reader import Recording


def add_lead_in(path: Path, services: Path) -> bool:
    """Rewrites `path` from the service's own recording. False, with no change, if that does not cover it."""
    own, whole = Recording(path), Recording(services, for_replay=True)
    times = []
    for kind, message in own.messages():
        if kind == "sample":
            times.append(message["timestamp"])
        elif kind == "event" and times:
            times.append(message.timestamp)
    if not times or whole.header.part != "1" or len(own.paths) > 1:
        return False
    start, end, is_covered = times[0], max(times), False
    header = whole.header._replace(
        run=own.header.run,
        source=own.source,
        config=own.header.config,
        first_config=whole.header.first_config or whole.header.config,
        lead_in=str(round(start * 1e9)),
    )
    partial = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    part = Part(partial, header, schemas(whole.config))
    try:
        for kind, message in whole.messages():
            time = message.timestamp if kind == "event" else message.get("timestamp", end)
            if time <= end:
                part.add(kind, message)
            is_covered |= kind == "sample" and time > end
        if own.verdict is not None:
            part.add("verdict", own.verdict | {"timestamp": end})
        part.finish()
        if is_covered:
            partial.replace(path)
        return is_covered
    finally:
        part.abandon()
        with suppress(OSError):
            partial.unlink()
