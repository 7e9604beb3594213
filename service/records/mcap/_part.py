"""Writes one MCAP file. Every method but `abandon` raises OSError when the disk fails."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mcap.writer import Writer
from pydantic_core import to_json

from bench_config.secrets import redact
from service.records.mcap._format import FRAMES, METADATA_NAME, TOPICS, TRUTH_KEYS, Header, Schema, drawing

# About half a second of samples, and small enough to checksum and copy without a pause that shows.
_CHUNK_BYTES = 1 << 18
# Degrees and rpm only restate other keys for reading, and their last digits are a sixth of the file.
_RESTATED_DECIMALS = 4
# A fifth of a second of arc. Replay does not need truth, so it need not be exact.
_TRUTH_DECIMALS = 6
_FRAME_PERIOD_NS = 1_000_000_000 // 30


class Part:
    def __init__(self, path: Path, header: Header, schemas: Mapping[str, tuple[str, Schema]]) -> None:
        self._file = path.open("xb")
        self._schemas = schemas
        sample_keys = schemas[TOPICS["sample"]][1]["properties"]
        self._restated = [key for key in sample_keys if key.endswith(("_deg", "_rpm"))]
        self._schema_ids: dict[str, int] = {}
        self._channels: dict[str, int] = {}
        self._drawn_at = dict.fromkeys(FRAMES, -_FRAME_PERIOD_NS)
        self._time = 0
        try:
            self._writer = Writer(self._file, chunk_size=_CHUNK_BYTES)
            self._writer.start()
            self._writer.add_metadata(METADATA_NAME, header._asdict())
            self.flush()
        except OSError:
            self.abandon()
            path.unlink(missing_ok=True)  # made a moment ago, and holds nothing
            raise

    @property
    def size(self) -> int:
        return self._file.tell()

    def add(self, kind: str, message: Any) -> None:
        if kind == "event":
            message = message._asdict() | {"command": message.command and message.command._asdict()}
        if (timestamp := message.get("timestamp")) is not None:
            self._time = max(0, round(timestamp * 1e9))
        if kind in ("event", "verdict", "summary"):
            self._write(TOPICS[kind], redact(_as_json(message)))
            return
        known = {key: value for key, value in message.items() if value is not None}
        if kind == "truth":
            known |= {key: round(known[key], _TRUTH_DECIMALS) for key in TRUTH_KEYS if key in known}
        for key in self._restated:
            if key in known:
                known[key] = round(known[key], _RESTATED_DECIMALS)
        self._write(TOPICS[kind], known)
        for frame, prefix in FRAMES.items():
            if prefix + "w" in known and abs(self._time - self._drawn_at[frame]) >= _FRAME_PERIOD_NS:
                self._drawn_at[frame] = self._time
                for topic, shape in drawing(frame, self._time, known):
                    self._write(topic, shape)

    def flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def finish(self) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._file.close()

    def abandon(self) -> None:
        """Leave the file as far as it got, which is how a killed run leaves it."""
        with suppress(OSError):
            self._file.close()

    def _write(self, topic: str, message: Mapping[str, Any]) -> None:
        channel = self._channels.get(topic) or self._open_channel(topic)
        data = to_json(message, inf_nan_mode="null")
        self._writer.add_message(channel, log_time=self._time, data=data, publish_time=self._time)

    def _open_channel(self, topic: str) -> int:
        name, schema = self._schemas[topic]
        if name not in self._schema_ids:
            self._schema_ids[name] = self._writer.register_schema(name, "jsonschema", to_json(schema))
        self._channels[topic] = self._writer.register_channel(topic, "json", self._schema_ids[name])
        return self._channels[topic]


def _as_json(message: Any) -> Any:
    """Plain data, whatever a plug-in or a device put in it: other objects as text, and valid Unicode."""
    return json.loads(json.dumps(message, default=str, ensure_ascii=False).encode(errors="replace"))
