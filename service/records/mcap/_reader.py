"""Reads a recording as a stream: whole, cut short, damaged in places, or split into parts."""

import re
import stat
import struct
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, suppress
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, Metadata, Schema
from pydantic_core import from_json

from bench_config import InputError
from bench_config.models import Config
from bench_config.validation import validate
from service.loop.core import Command, Event
from service.records.mcap._folder import later_parts
from service.records.mcap._format import FORMAT_VERSION, MAGIC, METADATA_NAME, TOPICS, Header, source_of

MOST_RECORD_BYTES = 16 << 20
_KINDS = {topic: kind for kind, topic in TOPICS.items()}
_DAMAGE = (McapError, EOFError, ValueError, OverflowError, struct.error, zstandard.ZstdError)
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError)
_RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
# Then a message's channel and log time. A schema or a channel is never shorter than these.
_MESSAGE_HEAD = struct.Struct("<BQH4xQ")
_MESSAGE_DATA = _MESSAGE_HEAD.size + 8  # after the publish time
# A chunk's compression and the length of its data, after its times, size and checksum.
_CHUNK_HEAD, _ZSTD = struct.Struct("<28x8sQ"), b"\x04\0\0\0zstd"
_MESSAGE = int(Opcode.MESSAGE)
_CHUNKABLE = (Opcode.MESSAGE, Opcode.SCHEMA, Opcode.CHANNEL)


class Topic(NamedTuple):
    kind: str
    types: dict[str, str]  # the JSON type of each key of a sample; empty for other kinds
    blank: dict[str, None]  # those keys, since a value that is not known is left out


def is_mcap(path: Path) -> bool:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            return False
        with path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None


class AddedTruth(NamedTuple):
    """It takes the place of any truth that the recording holds."""

    words: str
    of_sample: Callable[[dict[str, Any]], dict[str, Any] | None]


class Recording:
    """The run from the part at `path` to its last part. `notes` says what reading has found amiss.

    `for_replay` gives the config as the pipeline got it, and any lead-in before the run.
    """

    def __init__(self, path: str | Path, for_replay: bool = False) -> None:
        self.path = Path(path)
        self.header = _read_header(self.path)
        self._config = (for_replay and self.header.first_config) or self.header.config
        has_lead_in = re.fullmatch("[0-9]{1,20}", self.header.lead_in)
        self._start = int(self.header.lead_in) if has_lead_in and not for_replay else 0
        self.notes: list[str] = []
        self.paths = [self.path]
        self.added_truth: AddedTruth | None = None
        self.verdict: dict[str, Any] | None = None  # an experiment's, once `messages` has come to it
        number = int(self.header.part)
        if number > 1:
            self._note(f"{self.path.name} is part {number} of a run; its first file gives the whole run.")
        for candidate in later_parts(self.path):
            try:
                header = _read_header(candidate)
            except InputError as error:
                self._note(f"Left out: {error}")
                continue
            if header.run == self.header.run and int(header.part) > number:
                if int(header.part) > number + 1:
                    self._note(f"Part {number + 1} of the run is missing from {self.path.parent}.")
                number = int(header.part)
                self.paths.append(candidate)

    @cached_property
    def source(self) -> str:
        # Release 0.1, which wrote no `first_config`, called every experiment on a service live.
        if self.header.source == "live" and not self.header.first_config:
            with suppress(InputError):
                return source_of(self.config)
        return self.header.source

    @cached_property
    def config(self) -> Config:
        try:
            return validate(Config, from_json(self._config))
        except (InputError, ValueError) as error:
            raise InputError(
                f"{self.path} holds a config that this attbench cannot use. "
                f"Open it with attbench {self.header.version!r:.40}, which recorded it.\n{error}"
            ) from None

    @property
    def outside_truth(self) -> str | None:
        """In words, if errors are against an instrument rather than the twin."""
        truth = self.config.truth if self.source != "simulation" else None
        words = self.added_truth.words if self.added_truth else truth.words if truth else None
        if self.added_truth and self.config.truth_replaces_compass:
            return f"{words}; an instrument stood in for the compass, and its own file is not independent"
        return words

    def messages(self) -> Iterator[tuple[str, Any]]:
        """("sample", Sample), ("event", Event), and a dict for each other kind, as written."""
        for batch in self.batches():
            yield from self.decoded(batch)

    def batches(self) -> Iterator[list[tuple[Topic, bytes]]]:
        """The same, still as JSON, and a chunk of the file at a time."""
        zstd = zstandard.ZstdDecompressor()
        for path in self.paths:
            schemas: dict[int, bytes] = {}
            topics: dict[int, Topic] = {}
            try:
                for record in _records(path):
                    try:
                        if record[0] == Opcode.CHUNK:
                            yield self._batch(_contents(Chunk.read(_body(record)), zstd), schemas, topics)
                        elif record[0] in _CHUNKABLE:
                            yield self._batch(record, schemas, topics)
                    except _DAMAGE:
                        self._note(f"{path.name} is damaged in places; those samples were left out.")
            except EOFError:
                self._note(
                    f"{path.name} was cut short or is still being written; it was read as far as it goes."
                )

    def decoded(self, batch: Iterable[tuple[Topic, bytes]]) -> Iterator[tuple[str, Any]]:
        for topic, data in batch:
            try:
                message = _decode(topic, data)
            except (*_MALFORMED, OverflowError):
                self.note_foreign_messages()
                continue
            if topic.kind == "verdict":
                self.verdict = message
            yield topic.kind, message

    def note_foreign_messages(self) -> None:
        self._note(f"{self.path.name} holds messages that are not attbench's; they were left out.")

    def _batch(
        self, records: bytes, schemas: dict[int, bytes], topics: dict[int, Topic]
    ) -> list[tuple[Topic, bytes]]:
        # The library's own loop makes an object of each message, which takes longer than parsing its JSON.
        batch, end, size = [], 0, len(records)
        read_head, head_size, first_time = _MESSAGE_HEAD.unpack_from, _RECORD_HEAD.size, self._start
        while (start := end) < size:
            opcode, length, channel, time = read_head(records, start)
            end += head_size + length
            if opcode != _MESSAGE:
                self._define(records[start:end], schemas, topics)
            elif channel in topics and time >= first_time:
                batch.append((topics[channel], records[start + _MESSAGE_DATA : end]))
        if end > size:
            raise EOFError
        return batch

    def _define(self, record: bytes, schemas: dict[int, bytes], topics: dict[int, Topic]) -> None:
        if record[0] == Opcode.SCHEMA and (schema := Schema.read(_body(record))).name == "attbench.Sample":
            schemas.clear()
            schemas[schema.id] = schema.data
        elif record[0] == Opcode.CHANNEL and (channel := Channel.read(_body(record))).topic in _KINDS:
            kind = _KINDS[channel.topic]
            try:
                keys = from_json(schemas[channel.schema_id])["properties"] if kind == "sample" else {}
                topics[channel.id] = Topic(
                    kind, {key: keys[key].get("type") for key in keys}, dict.fromkeys(keys)
                )
            except _MALFORMED:
                self.note_foreign_messages()

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def _records(path: Path) -> Generator[bytes, None, None]:
    """Each record of the data section, with its opcode first. Raises EOFError if that is not whole."""
    try:
        with path.open("rb") as file:
            file.seek(len(MAGIC))
            while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
                opcode, length = _RECORD_HEAD.unpack(head)
                body = file.read(length) if length <= MOST_RECORD_BYTES else b""
                if _is_chunk(body):  # no checksum covers an opcode, so it may be damaged
                    opcode = Opcode.CHUNK
                if opcode == Opcode.DATA_END:
                    return
                # No opcode is zero, but a power cut can leave a file that ends in zeros.
                if not opcode or len(body) < length:
                    break
                yield _RECORD_HEAD.pack(opcode, length) + body
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file and its disk.") from None
    raise EOFError


def _is_chunk(body: bytes) -> bool:
    data_size = len(body) - _CHUNK_HEAD.size
    return data_size > 0 and _CHUNK_HEAD.unpack_from(body) == (_ZSTD, data_size)


def _body(record: bytes) -> ReadDataStream:
    return ReadDataStream(BytesIO(record[_RECORD_HEAD.size :]))


def _contents(chunk: Chunk, zstd: zstandard.ZstdDecompressor) -> bytes:
    if chunk.compression not in ("", "zstd"):
        raise ValueError("not a compression that attbench writes")
    framed = zstandard.frame_content_size(chunk.data) if chunk.compression else 0
    if max(framed, chunk.uncompressed_size) > MOST_RECORD_BYTES:
        raise ValueError("too large")
    records = zstd.decompress(chunk.data, chunk.uncompressed_size) if chunk.compression else chunk.data
    if chunk.uncompressed_crc not in (0, zlib.crc32(records)):
        raise ValueError("wrong checksum")
    return records


def _read_header(path: Path) -> Header:
    if not is_mcap(path):
        what = "is empty" if path.is_file() and path.stat().st_size == 0 else "is not an MCAP file"
        raise InputError(f"{path} {what}. Name a recording that attbench made.")
    fields: dict[str, str] = {}
    with closing(_records(path)) as records, suppress(*_DAMAGE):
        # The header comes first, but tools that repair MCAP files may move it to the end.
        found = (Metadata.read(_body(record)) for record in records if record[0] == Opcode.METADATA)
        fields = next((record.metadata for record in found if record.name == METADATA_NAME), {})
    if not all(re.fullmatch("[0-9]{1,9}", fields.get(key, "")) for key in ("format", "part")):
        raise InputError(
            f"{path} has no attbench header: another program wrote it, or it was cut before its first sample."
        )
    if int(fields["format"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} is in recording format {fields['format']}, and this attbench reads up to "
            f"{FORMAT_VERSION}. Upgrade attbench."
        )
    return Header(*(fields.get(key, "") for key in Header._fields))


def _decode(topic: Topic, data: bytes) -> Any:
    fields = topic.blank | from_json(data, allow_inf_nan=False)
    if topic.kind == "event":
        command = fields.get("command")
        return Event(
            int(fields["tick"]),
            float(fields["timestamp"]),
            str(fields["kind"]),
            fields["level"],
            str(fields["message"]),
            str(fields["origin"]),
            Command(str(command["action"]), command["value"], str(command["origin"])) if command else None,
            fields.get("data"),
        )
    if topic.kind in ("sample", "truth") and not isinstance(fields["timestamp"], int | float):
        raise TypeError("no time")
    if topic.kind == "sample" and not isinstance(fields["tick"], int):
        raise TypeError("no tick")
    return fields
