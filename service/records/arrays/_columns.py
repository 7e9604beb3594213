"""Rows that come one at a time, gathered into columns."""

import struct
from collections.abc import Mapping, Sequence
from math import nan
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from service.loop.telemetry import keys
from service.maths import conjugate, multiply
from service.records.mcap import TRUE_Q, TRUTH_KEYS

Arrays = dict[str, NDArray[Any]]

_BLOCK_ROWS = 2000
_FARTHEST_TRUTH_SECONDS = 0.025


class Columns:
    """`types` gives each key's JSON type. An unknown number is NaN, and an unknown text is empty."""

    def __init__(self, types: Mapping[str, str]) -> None:
        self._types = types
        self._texts = [key for key, kind in types.items() if kind == "string"]
        self._numbers = [key for key in types if key not in self._texts]
        self._order = [*self._numbers, *self._texts]
        # Parsing straight into fixed fields is several times faster than making a dict of each message.
        fields: list[Any] = [
            (f"f{index}", str | None, "") if key in self._texts else (f"f{index}", float | None, nan)
            for index, key in enumerate(self._order)
        ]
        names = {f"f{index}": key for index, key in enumerate(self._order)}
        self._decode = msgspec.json.Decoder(msgspec.defstruct("Row", fields, rename=names, gc=False)).decode
        self._pack = struct.Struct(f"{len(self._numbers)}d").pack
        self._packed: list[bytes] = []
        self._words: list[Sequence[Any]] = []
        self._blocks: dict[str, list[NDArray[Any]]] = {key: [] for key in self._order}

    def add(self, message: Mapping[str, Any]) -> None:
        row = [nan if (value := message.get(key)) is None else value for key in self._numbers]
        self._add([*row, *map(message.get, self._texts)])

    def add_json(self, message: bytes) -> None:
        """Raises ValueError, and adds nothing, if it does not have these types."""
        self._add(msgspec.structs.astuple(self._decode(message)))

    def take(self) -> Arrays:
        """Empties it. A column of whole numbers that are all known is of integers."""
        self._end_block()
        arrays = {key: np.concatenate(self._blocks.pop(key)) for key in self._types}
        for key, column in arrays.items():
            if self._types[key] == "integer" and (abs(column) < 2**53).all():
                arrays[key] = column.astype(np.int64)
        return arrays

    def _add(self, row: Sequence[Any]) -> None:
        count = len(self._numbers)
        try:
            self._packed.append(self._pack(*row[:count]))
        except struct.error:  # a null
            self._packed.append(np.array(row[:count], float).tobytes())
        self._words.append(row[count:])
        if len(self._packed) == _BLOCK_ROWS:
            self._end_block()

    def _end_block(self) -> None:
        numbers = np.frombuffer(b"".join(self._packed)).reshape(len(self._packed), len(self._numbers))
        for key, column in zip(self._numbers, numbers.T, strict=True):
            self._blocks[key].append(column.copy())
        for index, key in enumerate(self._texts):
            self._blocks[key].append(np.array([words[index] or "" for words in self._words], str))
        self._packed, self._words = [], []


def with_truth(samples: Arrays, truth: Arrays) -> Arrays:
    """`samples` with the twin's truth at their own times. What `[truth]` has put in them comes first."""
    if not len(truth["timestamp"]) or TRUE_Q[0] in samples:
        return samples
    order = np.argsort(truth["timestamp"], kind="stable")
    times = truth["timestamp"][order]
    nearest = order[np.searchsorted((times[:-1] + times[1:]) / 2, samples["timestamp"])]
    lead = samples["timestamp"] - truth["timestamp"][nearest]
    is_near = abs(lead) < _FARTHEST_TRUTH_SECONDS
    true = {key: np.where(is_near, truth[key][nearest], nan) for key in TRUTH_KEYS}
    # A virtual rig reports between ticks. In a slew, that offset would look like an error.
    turn: Any = (1.0, *(np.nan_to_num(true[key]) * lead / 2 for key in TRUTH_KEYS[4:]))
    w, x, y, z = q = multiply(stacked(true, TRUE_Q), turn)
    angles = {
        "true_roll_deg": np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        "true_pitch_deg": np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)),
        "true_yaw_deg": np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    }
    true |= dict(zip(TRUE_Q, map(np.asarray, q), strict=True))
    true |= {key: np.degrees(angle) for key, angle in angles.items()}
    return samples | true | {"true_error_deg": degrees_between(q, stacked(samples, keys("desired_q_{}")))}


def stacked(arrays: Arrays, names: Sequence[str]) -> Any:
    """One row for each name; of NaN, if it is not among `arrays`."""
    unknown = np.full(len(next(iter(arrays.values()))), nan)
    return np.array([arrays.get(name, unknown) for name in names])


def degrees_between(p: Any, q: Any) -> NDArray[np.float64]:
    w, x, y, z = multiply(conjugate(p), q)
    return np.asarray(np.degrees(2 * np.arctan2(np.sqrt(x * x + y * y + z * z), abs(w))))
