"""Offset and scale of each axis, from rests with each side up. The sides need not be level."""

import numpy as np

from bench_config import BenchError
from service.lab.calibration._ellipsoid import Ellipsoid, fit_lengths
from service.lab.calibration._readings import Progress, ReadingStore, Result
from service.lab.fitting import Unknown
from service.lab.series import Array, rms, rounded
from service.maths import GRAVITY, Vector

_WINDOW = 20
# Above the noise of an unfiltered sensor and the tremor of a hand.
_STILL_M_S2 = 0.2
_FACE_COSINE = 0.85
FEWEST_WINDOWS, _GOOD_WINDOWS = 2, 6
_SIDES = ("+x", "−x", "+y", "−y", "+z", "−z")
_SIDE_AXES = np.array([sign * axis for axis in np.eye(3) for sign in (1, -1)])
WORST_RESIDUAL, _MOST_SCALE_ERROR = 0.02, 0.2


class Accelerometer:
    """Takes m/s²."""

    sensor = "accel"
    instructions = "Rest the IMU for a few seconds with each of its six sides up. It need not be level."

    def __init__(self) -> None:
        self._rests = ReadingStore()
        self._window: list[Vector] = []
        self._window_size, self._fewest_rests = _WINDOW, FEWEST_WINDOWS

    def take_each_reading_as_a_pose(self) -> None:
        """For readings that somebody has already averaged, one for each pose."""
        self._window_size = self._fewest_rests = 1

    def add(self, vector: Vector) -> None:
        self._window.append(vector)
        if len(self._window) == self._window_size:
            window, self._window = np.array(self._window), []
            x, y, z = mean = window.mean(axis=0)
            if window.std(axis=0).max() < _STILL_M_S2 and 0.5 < np.linalg.norm(mean) / GRAVITY < 1.5:
                self._rests.add((x, y, z))

    def progress(self) -> Progress:
        counts = _rests_by_side(self._rests.array())
        return Progress(_picture(counts), _which_way(counts, _GOOD_WINDOWS))

    def result(self) -> Result:
        rests = self._rests.array()
        counts = _rests_by_side(rests)
        if advice := _which_way(counts, self._fewest_rests):
            raise BenchError(f"{_picture(counts)}\nThat is too little to fit. {advice}")
        # Each side counts alike, however long it was held.
        weights = np.maximum(counts, 1)[(rests @ _SIDE_AXES.T).argmax(axis=1)] ** -0.5
        unknowns = {"offset": Unknown(np.zeros(3), GRAVITY), "scale": Unknown(np.ones(3), 1.0)}
        shape = fit_lengths(
            rests, weights, unknowns, lambda v: Ellipsoid(v["offset"], np.diag(v["scale"]), GRAVITY)
        )
        scale, residual = shape.matrix.diagonal(), rms(shape.misfit(rests))
        if residual > WORST_RESIDUAL or np.abs(scale - 1).max() > _MOST_SCALE_ERROR:
            raise BenchError(
                f"No likely scales make these rests 1 g: the best are {rounded(scale, 3)}, with "
                f"{residual:.1%} scatter. Check the sensor's range and unit, and hold it stiller."
            )
        figures = {
            "offset": rounded(shape.offset, 4),
            "scale": rounded(scale, 6),
            "residual": residual,
            "uncalibrated_residual": rms(Ellipsoid(np.zeros(3), np.eye(3), GRAVITY).misfit(rests)),
            "samples": len(rests) * self._window_size,
        }
        table = {"accel_offset": figures["offset"], "accel_scale": figures["scale"]}
        return Result(figures, table, _picture(counts))


def _rests_by_side(rests: Array) -> list[int]:
    lengths = np.linalg.norm(rests, axis=1)
    return [int(np.sum(rests @ axis > _FACE_COSINE * lengths)) for axis in _SIDE_AXES]


def _which_way(counts: list[int], needed: int) -> str | None:
    missing = [name for name, count in zip(_SIDES, counts, strict=True) if count < needed]
    sides = " side up, then its ".join(missing)
    return f"Hold the sensor still with its {sides} side up." if missing else None


def _picture(counts: list[int]) -> str:
    bars = (("█" * count).ljust(_GOOD_WINDOWS, "·")[:_GOOD_WINDOWS] for count in counts)
    return "\n".join(f"{name} up  {bar}" for name, bar in zip(_SIDES, bars, strict=True))
