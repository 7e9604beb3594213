"""What the two calibrations share: a bounded store of readings, and the shape of a result."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from service.lab.series import Array, rounded
from service.maths import Vector

MOST_KEPT = 20_000


class ReadingStore:
    """An even sample of all that was added, however long it goes on."""

    def __init__(self) -> None:
        self._kept: list[Vector] = []
        self._stride = 1
        self.count = 0

    def add(self, vector: Vector) -> None:
        if self.count % self._stride == 0:
            self._kept.append(vector)
            if len(self._kept) == MOST_KEPT:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self.count += 1

    def array(self) -> Array:
        return np.array(self._kept, dtype=float).reshape(-1, 3)


class Progress(NamedTuple):
    picture: str
    advice: str | None  # what to do next; None when there is enough


class Result(NamedTuple):
    figures: dict[str, Any]  # for --json, in the unit of the readings
    table: dict[str, Any]  # keys of [calibration], likewise
    picture: str


class Procedure(Protocol):
    sensor: str
    instructions: str

    def add(self, vector: Vector) -> None: ...

    def progress(self) -> Progress: ...

    def result(self) -> Result:
        """Raises BenchError, saying what to do, if the readings do not support a fit."""


def in_config_units(table: dict[str, Any], factor: float) -> dict[str, Any]:
    """Only an offset has a unit."""
    return {
        key: rounded(np.array(value) * factor) if "offset" in key else value for key, value in table.items()
    }
