"""What a recording holds: its header, its topics and their schemas.

Some Foxglove releases refuse a list of types, so a value that is not known is left out, not null.
"""

import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

from bench_config import BenchError
from bench_config.models import Config
from bench_config.validation import with_defaults
from drivers.registry import build_driver, configured_devices
from service.control.plugins import in_full
from service.loop.telemetry import columns
from service.twin.virtual.wiring import is_virtual, ports_of

FORMAT_VERSION = 1
MAGIC = b"\x89MCAP0\r\n"
METADATA_NAME = "attbench"

TOPICS = {
    "sample": "/samples",
    "event": "/events",
    "truth": "/truth",
    "verdict": "/verdict",
    "summary": "/summary",
}
TRUE_Q = ("true_q_w", "true_q_x", "true_q_y", "true_q_z")
TRUTH_KEYS = (*TRUE_Q, "true_rate_x", "true_rate_y", "true_rate_z")
WORLD_FRAME = "world"

Schema = dict[str, Any]


class Header(NamedTuple):
    """The MCAP metadata record at the start of each part. MCAP holds only text there."""

    format: str
    version: str  # of attbench
    platform: str  # what the last bits of its floating point depend on
    source: str  # live, virtual or simulation
    noise_free: str  # "1" if the pipeline took a repeated reading for a new one
    run: str  # the same in all parts of one run
    part: str
    config: str  # JSON, with every default filled in, also those of drivers and plug-ins
    first_config: str = ""  # JSON: just what the pipeline was made from, which replay needs
    lead_in: str = ""  # Unix nanoseconds; messages before this are there only for replay


def source_of(config: Config) -> str:
    """The header's `source` for a run on this config's devices."""
    ports = (port for device in configured_devices(config).values() for port in ports_of(device))
    return "virtual" if any(map(is_virtual, ports)) else "live"


def config_in_full(config: Config) -> dict[str, Any]:
    table = config.model_dump(mode="json", by_alias=True) | {"control": in_full(config.control)}
    for role in configured_devices(config):
        with suppress(BenchError):  # such as a driver that is installed only on the rig's computer
            table[role] = with_defaults(table[role], build_driver(role, config).options)
    return table


def this_build() -> tuple[str, str]:
    """The header's `version` and `platform` for the running program."""
    python = ".".join(platform.python_version_tuple()[:2])
    return version("attbench"), f"{platform.machine()} {'-'.join(platform.libc_ver())} Python {python}"


def schemas(config: Config) -> dict[str, tuple[str, Schema]]:
    """The schema's name and the schema, by topic."""
    sample = {each.key: {"type": each.json_type, "description": each.description} for each in columns(config)}
    texts = dict.fromkeys(("kind", "level", "message", "origin"), _TEXT)
    truth = dict.fromkeys(("timestamp", *TRUTH_KEYS), _NUMBER)
    return {
        TOPICS["sample"]: ("attbench.Sample", _object(**sample)),
        TOPICS["event"]: ("attbench.Event", _object(timestamp=_NUMBER, tick=_INTEGER, **texts)),
        TOPICS["truth"]: ("attbench.Truth", _object(**truth)),
        TOPICS["verdict"]: (
            "attbench.Verdict",
            _object(name=_TEXT, passed={"type": "boolean"}, against=_TEXT),
        ),
        TOPICS["summary"]: ("attbench.Summary", _object(duration=_NUMBER, seed=_INTEGER)),
        "/pose": ("foxglove.PoseInFrame", _POSE),
        **{f"/tf/{frame}": ("foxglove.FrameTransform", _TRANSFORM) for frame in FRAMES},
    }


def drawing(frame: str, nanoseconds: int, message: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The topics and messages that show one of `FRAMES` as `message` has it."""
    seconds, rest = divmod(nanoseconds, 10**9)
    stamp = {"timestamp": {"sec": seconds, "nsec": rest}}
    rotation = {axis: round(message[FRAMES[frame] + axis], 6) for axis in "xyzw"}
    names = {"parent_frame_id": WORLD_FRAME, "child_frame_id": frame}
    yield f"/tf/{frame}", stamp | names | {"translation": _ORIGIN, "rotation": rotation}
    if frame == "estimate":
        pose = {"position": _ORIGIN, "orientation": rotation}
        yield "/pose", stamp | {"frame_id": WORLD_FRAME, "pose": pose}


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties}


# Each frame of the 3D view, and the prefix of its quaternion's keys.
FRAMES = {"estimate": "q_", "reference": "desired_q_", "truth": "true_q_"}

_NUMBER, _INTEGER, _TEXT = {"type": "number"}, {"type": "integer"}, {"type": "string"}
_ORIGIN = dict.fromkeys("xyz", 0)
_TIME = {"title": "time", **_object(sec=_INTEGER, nsec=_INTEGER)}
_VECTOR, _QUATERNION = _object(**dict.fromkeys("xyz", _NUMBER)), _object(**dict.fromkeys("xyzw", _NUMBER))
_TRANSFORM = _object(
    timestamp=_TIME, parent_frame_id=_TEXT, child_frame_id=_TEXT, translation=_VECTOR, rotation=_QUATERNION
)
_POSE = _object(timestamp=_TIME, frame_id=_TEXT, pose=_object(position=_VECTOR, orientation=_QUATERNION))
