"""Hard and soft iron, from readings taken while the sensor is turned every way."""

import numpy as np

from bench_config import BenchError
from service.lab.calibration._coverage import CELLS, Coverage, measure_coverage, side_towards
from service.lab.calibration._ellipsoid import Ellipsoid, fit_ellipsoid, fit_round
from service.lab.calibration._readings import Progress, ReadingStore, Result
from service.lab.series import Array, rounded
from service.maths import Vector

FEWEST_READINGS = 100
# What a fit needs, and what a live calibration waits for. Half a sphere leaves a gap of 90°.
FEWEST_CELLS, WIDEST_GAP_DEG = 30, 70.0
_GOOD_CELLS, _GOOD_GAP_DEG = 54, 35.0
WORST_RESIDUAL = 0.1
# Noise about one reading is a ball, which passes for a sphere with a scatter of 40 %.
_SCATTER_OF_NO_SPHERE = 0.25
_MOST_STRETCH = 2.0
_TURN_EVERY_WAY = (
    "Turn the sensor about all three of its axes, and upside down too, away from steel and magnets."
)


class Compass:
    sensor = "mag"
    instructions = (
        "Switch the motors off. Lift the body and turn it slowly every way, with the IMU mounted on it, "
        "until the map is nearly full."
    )

    def __init__(self) -> None:
        self._readings = ReadingStore()
        self._last: Vector | None = None

    def add(self, vector: Vector) -> None:
        # A compass repeats itself between updates, and some give zeros for a failed read.
        if vector != self._last and any(vector):
            self._readings.add(vector)
        self._last = vector

    def progress(self) -> Progress:
        points = self._readings.array()
        points = points[:: len(points) // 2000 + 1]
        coverage = _coverage(points, fit_round(points)) if len(points) >= 20 else None
        if coverage is None:
            return Progress(_picture(measure_coverage(np.empty((0, 3)))), _TURN_EVERY_WAY)
        is_good = coverage.cells >= _GOOD_CELLS and coverage.gap_deg <= _GOOD_GAP_DEG
        return Progress(_picture(coverage), None if is_good else _which_way(coverage))

    def result(self) -> Result:
        points = self._readings.array()
        if len(points) < FEWEST_READINGS:
            raise BenchError(
                f"There are {len(points)} different compass readings, and a fit needs {FEWEST_READINGS}. "
                + _TURN_EVERY_WAY
            )
        sphere = fit_round(points)
        _require_coverage(_coverage(points, sphere))
        shape = fit_ellipsoid(sphere.inliers(points), sphere)
        shape = fit_ellipsoid(shape.inliers(points), shape)
        coverage = _require_coverage(_coverage(points, shape))
        kept = shape.inliers(points)
        residual, stretch = float(np.std(shape.misfit(kept))), float(np.linalg.cond(shape.matrix))
        if residual > WORST_RESIDUAL or len(kept) < 0.8 * len(points) or stretch > _MOST_STRETCH:
            raise BenchError(
                f"The readings fit no likely ellipsoid: {residual:.0%} scatter, {len(points) - len(kept)} "
                f"outliers, and axes in the ratio {stretch:.2f}. The field changed, or iron is very "
                "close to the sensor. Switch motors off, move away from steel, and try again."
            )
        figures = {
            "offset": rounded(shape.offset),
            "matrix": rounded(shape.matrix),
            "radius": shape.radius,
            "residual": residual,
            "hard_iron_residual": float(np.std(fit_round(kept).misfit(kept))),
            "coverage": coverage.cells / CELLS,
            "samples": len(points),
            "outliers": len(points) - len(kept),
        }
        table = {"mag_offset_ut": figures["offset"], "mag_matrix": figures["matrix"]}
        return Result(figures, table, _picture(coverage))


def _coverage(points: Array, shape: Ellipsoid) -> Coverage | None:
    """None while the readings show no sphere to cover."""
    kept = shape.inliers(points)
    if np.std(shape.misfit(kept)) > _SCATTER_OF_NO_SPHERE:
        return None
    return measure_coverage(shape.directions(kept))


def _require_coverage(coverage: Coverage | None) -> Coverage:
    if coverage is None:
        raise BenchError(f"The readings lie on no sphere, so the sensor hardly turned. {_TURN_EVERY_WAY}")
    if coverage.cells < FEWEST_CELLS or coverage.gap_deg > WIDEST_GAP_DEG:
        raise BenchError(
            f"{_picture(coverage)}\nThat is too little: a fit needs {FEWEST_CELLS} and no gap over "
            f"{2 * WIDEST_GAP_DEG:.0f}° wide, and the widest is {2 * coverage.gap_deg:.0f}°.\n"
            + _which_way(coverage)
        )
    return coverage


def _which_way(coverage: Coverage) -> str:
    return (
        f"Turn the sensor's {side_towards(coverage.gap_towards)} to face along the field: north and down "
        "(north and up, in the southern hemisphere)."
    )


def _picture(coverage: Coverage) -> str:
    rows = ["".join("██ " if cell else "·· " for cell in band) for band in coverage.filled[::-1]]
    labels = ["+z", *[""] * (len(rows) - 2), "−z"]
    lines = [f"{label:<3}{row}".rstrip() for label, row in zip(labels, rows, strict=True)]
    axes = "  " + "".join(f"{axis:<9}" for axis in ("−x", "−y", "+x", "+y")) + "−x"
    return "\n".join([*lines, axes, f"{coverage.cells} of {CELLS} directions are covered."])
