"""Rows that come one at a time, gathered into columns."""

import struct
from array import array
from collections.abc import Iterable, Mapping, Sequence
from math import nan
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from service.loop.telemetry import keys
from service.maths import multiply, relative
from service.records.mcap import TRUE_Q, TRUTH_KEYS

Arrays = dict[str, NDArray[Any]]

_BLOCK_BYTES = 1 << 18  # little enough to stay in the processor's cache
_FARTHEST_TRUTH_SECONDS = 0.025


class Columns:
    """`types` gives each key's JSON type. An unknown number is NaN, and an unknown text is empty."""

    def __init__(self, types: Mapping[str, str]) -> None:
        self._types = types
        self._texts = texts = {key: place for place, key in enumerate(types) if types[key] == "string"}
        # Parsing straight into fixed fields is several times faster than making a dict of each message.
        fields: list[Any] = [
            (f"f{place}", str | None, "") if key in texts else (f"f{place}", float | None, nan)
            for place, key in enumerate(types)
        ]
        names = {f"f{place}": key for place, key in enumerate(types)}
        self._decode = msgspec.json.Decoder(msgspec.defstruct("Row", fields, rename=names, gc=False)).decode
        # A text leaves eight bytes that are never read, so that a row is packed whole, in one call.
        self._pack = struct.Struct("".join("?7x" if key in texts else "d" for key in types)).pack
        self._block = bytearray()
        self._numbers = {key: bytearray() for key in types if key not in texts}
        # Few rows differ in their texts, so each row keeps only a code for all of them.
        self._texts_of = itemgetter(*texts.values()) if texts else None
        self._codebook: dict[Any, int] = {}
        self._codes = array("q")

    def add(self, message: Mapping[str, Any]) -> None:
        self._extend([self._filled(map(message.get, self._types))])

    def add_json(self, messages: Iterable[bytes]) -> bool:
        """False if some were left out, because they do not have these types."""
        rows, is_whole = map(msgspec.structs.astuple, map(self._decode, messages)), True
        while True:
            try:
                self._extend(rows)
            except ValueError:
                is_whole = False  # `rows` goes on from the next
            else:
                return is_whole

    def take(self) -> Arrays:
        """Call it once, at the end. A column of whole numbers that are all known is of integers."""
        self._end_block()
        arrays: Arrays = {key: np.frombuffer(column) for key, column in self._numbers.items()}
        codebook = np.array(list(self._codebook), object).reshape(len(self._codebook), len(self._texts))
        for key, words in zip(self._texts, codebook.T, strict=True):
            arrays[key] = np.array([word or "" for word in words], str)[np.asarray(self._codes)]
        for key, column in arrays.items():
            if self._types[key] == "integer" and (abs(column) < 2**53).all():
                arrays[key] = column.astype(np.int64)
        return {key: arrays[key] for key in self._types}

    def _filled(self, values: Iterable[Any]) -> list[Any]:
        pairs = zip(self._types, values, strict=True)
        return [nan if value is None and key not in self._texts else value for key, value in pairs]

    def _extend(self, rows: Iterable[Sequence[Any]]) -> None:
        block, pack, texts_of, codebook = self._block, self._pack, self._texts_of, self._codebook
        for row in rows:
            try:
                block += pack(*row)
            except struct.error:  # a null
                block += pack(*self._filled(row))
            if texts_of:
                self._codes.append(codebook.setdefault(texts_of(row), len(codebook)))
        if len(block) >= _BLOCK_BYTES:
            self._end_block()

    def _end_block(self) -> None:
        if self._block:
            block, self._block = np.frombuffer(self._block).reshape(-1, len(self._types)), bytearray()
            for key, column in zip(self._types, block.T, strict=True):
                if key not in self._texts:
                    self._numbers[key] += column.tobytes()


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
    w, x, y, z = relative(p, q)
    return np.asarray(np.degrees(2 * np.arctan2(np.sqrt(x * x + y * y + z * z), abs(w))))
