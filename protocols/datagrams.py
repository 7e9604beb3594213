"""The UDP messages of an outside controller and of an outside source of truth."""

import json
from collections.abc import Mapping
from math import hypot, isfinite
from struct import Struct
from typing import Any

MOST_BYTES = 4096

Four = tuple[float, float, float, float]

_Q, _DESIRED_Q = ([f"{prefix}q_{part}" for part in "wxyz"] for prefix in ("", "desired_"))
_VECTORS = ("rate", "desired_rate", "desired_acceleration", "disturbance", "wheel_momentum")
PACKED_KEYS = (
    *("tick", "time", "state_code", *_Q, *_DESIRED_Q),
    *(f"{name}_{axis}" for name in _VECTORS for axis in "xyz"),
)
_PACKED_SAMPLE, _PACKED_ANSWER = Struct(f"<{len(PACKED_KEYS)}d"), Struct("<4d")
# Far beyond any rig or run, and small enough that nothing made of it can overflow.
_LARGEST = 1e12


def pack_sample(sample: Mapping[str, Any]) -> bytes:
    """A NaN would stay in a model's integrators for good, so what is not known reads as no error."""
    values = [sample[key] or 0.0 for key in PACKED_KEYS]
    if sample["q_w"] is None:
        values[3] = 1.0
    if sample["desired_q_w"] is None:
        values[7:11] = values[3:7]
    return _PACKED_SAMPLE.pack(*values)


def parse_answer(data: bytes, packed: bool) -> Four:
    """The tick that is answered, then the torque. Raises ValueError."""
    if packed:
        if len(data) != _PACKED_ANSWER.size:
            raise ValueError("not four doubles")
        values = _PACKED_ANSWER.unpack(data)
    else:
        fields = _object(data)
        if not isinstance(torque := fields.get("torque"), list):
            raise ValueError("no torque")
        values = (fields.get("tick"), *torque)
    tick, x, y, z = map(_number, values)
    if tick < 0 or tick % 1:
        raise ValueError("not a tick")
    return tick, x, y, z


def parse_attitude(data: bytes) -> tuple[Four | None, float | None]:
    """The quaternion, or None if the markers are lost, and the timestamp. Raises ValueError."""
    fields = _object(data)
    if not fields.keys() >= set(_Q):
        raise ValueError("no quaternion")
    stamp = None if fields.get("timestamp") is None else _number(fields["timestamp"])
    parts = [fields[key] for key in _Q]
    if any(part is None or part != part for part in parts):
        return None, stamp
    w, x, y, z = map(_number, parts)
    return unit_quaternion((w, x, y, z)), stamp


def unit_quaternion(q: Four) -> Four | None:
    """None for the zeros that a tracker gives when it has lost its markers, or any other non-attitude."""
    length = hypot(*q)
    return (q[0] / length, q[1] / length, q[2] / length, q[3] / length) if 0.9 < length < 1.1 else None


def _object(data: bytes) -> dict[str, Any]:
    try:
        # C programs send their strings' ends along.
        fields = json.loads(data.rstrip(b"\0").decode())
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if not isinstance(fields, dict):
        raise ValueError("not an object")
    return fields


def _number(value: Any) -> float:
    if type(value) not in (int, float) or abs(value) > _LARGEST or not isfinite(value):
        raise ValueError("not a number")
    return float(value)
