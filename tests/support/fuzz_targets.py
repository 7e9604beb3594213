"""What the fuzzer calls. Each target takes any bytes, and raises only for a bug.

Each also has a few good inputs to start from.
"""

import json
import pickle
import tempfile
import warnings
from contextlib import contextmanager, suppress
from io import BytesIO
from itertools import pairwise
from math import isfinite
from pathlib import Path

from mcap.writer import CompressionType, Writer

from bench_config import BenchError, InputError
from bench_config.loading import _PROFILES, load_config
from protocols import ReplyLines
from protocols import bno055 as _bno055
from protocols import bno055_stick as _bno055_stick
from protocols import i2c_tunnel as _i2c_tunnel
from protocols import link as _link
from protocols import mpu9250 as _mpu9250
from protocols import odrive as _odrive
from protocols import simplefoc as _simplefoc
from protocols.link_frames import FrameParser, encode_frame
from protocols.text import LineParser
from service.records.export import export_csv
from service.records.logs import Log, LogOptions
from service.records.mcap import Recording
from service.records.mcap._format import METADATA_NAME
from service.records.replay.log import replay_log
from service.records.replay.recording import replay_recording
from tests.support.logs import NAMES, as_text, motion
from tests.support.tools import ROOT

FORMAT_1 = ROOT / "tests" / "records" / "mcap" / "format-1.mcap"
_CONFIG = load_config()


@contextmanager
def _as_file(data):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        (path := Path(folder, "input")).write_bytes(data)
        yield path


def log(data):
    with _as_file(data) as path, suppress(BenchError):
        result = replay_log(Log([path], LogOptions()), _CONFIG)
        json.dumps(result, allow_nan=False)


def log_seeds():
    table = motion(0.48, 50.0).table.round(2)
    plain, rows = as_text(table), table.tolist()
    texts = [
        plain,
        as_text(table, []),
        as_text(table[:, 1:], NAMES[1:], "\t"),
        as_text(table[:4, :4], ["Time (ms)", "Accel X (m/s²)", "Accel Y", "Accel Z"], " "),
        "Time;Acceleration;;\n;X;Y;Z\n" + as_text(table[:5, :4], [], ";").replace(".", ","),
        "".join(json.dumps({"t": row[0], "acc": row[1:4], "mag": row[7:]}) + "\n" for row in rows[:5]),
        "".join(json.dumps([row[1:4], row[7:], row[0]]) + "\n" for row in rows[:5]),
        "".join("t={} s Accel X: {}, Y: {}, Z: {} m/s^2\n".format(*row) for row in rows[:5]),
        "t,ax,ay,az,qw,qx,qy,qz\n" + "".join(f"12:00:0{n}.0,0,{n % 2},9.8,1,0,0,0\n" for n in range(7)),
    ]
    return [text.encode() for text in texts] + [plain[:300].encode("utf-16")]


def recording(data):
    with _as_file(data) as path, suppress(BenchError):
        export_csv(Recording(path), path.with_suffix(".csv"))
        json.dumps(replay_recording(Recording(path)), allow_nan=False)


def recording_seeds():
    """The second has no compression or checksum, so that changes reach the messages inside."""
    header = Recording(FORMAT_1).header._asdict()
    writer = Writer(
        plain := BytesIO(), use_chunking=False, compression=CompressionType.NONE, repeat_schemas=False
    )
    writer.start()
    writer.add_metadata(METADATA_NAME, header)
    schema = writer.register_schema("attbench.Sample", "jsonschema", b'{"properties": {}}')
    channels = {
        kind: writer.register_channel(f"/{topic}", "json", schema)
        for kind, topic in [("sample", "samples"), ("event", "events"), ("truth", "truth")]
    }
    counts = dict.fromkeys(channels, 0)
    for kind, message in Recording(FORMAT_1).messages():
        if kind in counts and counts[kind] < 3:
            counts[kind] += 1
            if kind == "event":
                message = message._asdict() | {"command": message.command and message.command._asdict()}
            known = {key: value for key, value in message.items() if value is not None}
            writer.add_message(channels[kind], 0, json.dumps(known).encode(), 0)
    writer.finish()
    return [FORMAT_1.read_bytes()[:6000], plain.getvalue()]


def config(data):
    with _as_file(data) as path, suppress(InputError):
        load_config(path)


def config_seeds():
    return [path.read_bytes() for path in sorted(_PROFILES.glob("*.toml"))]


def _expecting(parser):
    parser.expect(18)
    return parser


def _link_payload(payload):
    for message in (_link.Identity, _link.Setup, _link.Sensor, _link.Sample):
        message.unpack(payload)
    for motors in (1, 3, 4):
        _link.Torque.unpack(payload, motors)
        _link.Status.unpack(payload, motors, with_angles=False)
        _link.Status.unpack(payload, motors, with_angles=True)


def _reply_line(line):
    _odrive.parse_reply(line, checked=True)
    _odrive.parse_reply(line, checked=False)
    for exchange in (_simplefoc.reading("A", "MG5"), _simplefoc.target("A", 0.5, 3)):
        exchange.is_answered_by(line)


def _chip_block(block):
    block = block.ljust(_mpu9250.BLOCK_LENGTH + 3, b"\0")
    field = _mpu9250.decode_field(block, _mpu9250.compass_steps(block[-3:]))
    assert isfinite(sum(map(sum, _mpu9250.decode_motion(block))) + sum(field or ()))


_STICK_REPLY = bytes.fromhex("AA 1F 01 00 42 16 01 08 00 12 00") + bytes(18) + b"\r\n"
# A new parser, a good frame, and what is done with each item that it gives.
_PARSERS = [
    (lambda: _expecting(_bno055.ReplyParser()), b"\xbb\x12" + bytes(18), repr),
    (lambda: _expecting(_bno055_stick.ReplyParser()), _STICK_REPLY, repr),
    (_i2c_tunnel.TunnelParser, _i2c_tunnel.encode(b"\x68\x3a\x17"), repr),
    (FrameParser, encode_frame(1, 7, b"\x01\x00\x02"), lambda frame: _link_payload(frame.payload)),
    (ReplyLines, _odrive.command("1.5 -2"), _reply_line),
    (lambda: LineParser(3), b"ax:1.5,-2,3e1\r\n", repr),
]


def protocols(data):
    """The first byte sets the size of the pieces. Every parser must stay small and find good frames again."""
    size, stream = data[0] + 1 if data else 1, data[1:]
    cuts = list(pairwise(range(0, len(stream) + size, size)))
    for build, frame, use in _PARSERS:
        parser = build()
        for start, end in cuts:
            for item in parser.feed(stream[start:end]):
                use(item)
        assert len(pickle.dumps(parser)) < 4000
        assert parser.feed(frame * (3 + 300 // len(frame)))[-1] == build().feed(frame * 3)[-1]
    # A checksum would keep the fuzzer from these.
    _link_payload(stream)
    _chip_block(stream)


def protocols_seeds():
    return [b"\x07" + frame * 3 for _, frame, _ in _PARSERS]


TARGETS = {
    "log": (log, log_seeds),
    "recording": (recording, recording_seeds),
    "config": (config, config_seeds),
    "protocols": (protocols, protocols_seeds),
}
