"""How much of the sphere of directions a set of readings has seen, and which way is missing."""

from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.lab.series import Array

BANDS, SECTORS = 6, 12
CELLS = BANDS * SECTORS
# One reading in a cell may be a spike.
_READINGS_PER_CELL = 2
_PROBES = 400


class Coverage(NamedTuple):
    filled: NDArray[np.bool_]  # BANDS rows from −z to +z, of SECTORS cells from −x round to −x
    gap_deg: float  # radius of the largest cap that holds no reading
    gap_towards: Array

    @property
    def cells(self) -> int:
        return int(self.filled.sum())


def cell_of(directions: Array) -> NDArray[np.intp]:
    """Bands of equal height on a sphere have equal areas."""
    band = np.clip(((directions[:, 2] + 1) / 2 * BANDS).astype(np.intp), 0, BANDS - 1)
    turn = np.arctan2(directions[:, 1], directions[:, 0]) / tau + 0.5
    return band * SECTORS + (turn * SECTORS).astype(np.intp) % SECTORS


def measure_coverage(directions: Array) -> Coverage:
    cells = cell_of(directions)
    filled = np.bincount(cells, minlength=CELLS) >= _READINGS_PER_CELL
    seen = directions[filled[cells]]
    probes = _spread_evenly(_PROBES)
    nearest = (probes @ seen[:: len(seen) // 3000 + 1].T).max(axis=1, initial=-1.0)
    farthest = int(nearest.argmin())
    gap = float(np.degrees(np.arccos(np.clip(nearest[farthest], -1, 1))))
    return Coverage(filled.reshape(BANDS, SECTORS), gap, probes[farthest])


def side_towards(direction: Array) -> str:
    """Such as "−z side" or "+x/−y edge"."""
    axes = [axis for axis in np.argsort(-np.abs(direction)) if abs(direction[axis]) > 0.45]
    names = [("+" if direction[axis] > 0 else "−") + "xyz"[axis] for axis in axes]
    return f"{'/'.join(names)} {('side', 'edge', 'corner')[len(names) - 1]}"


def _spread_evenly(count: int) -> Array:
    z = 1 - (2 * np.arange(count) + 1) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - z * z)
    return np.column_stack([across * np.cos(angle), across * np.sin(angle), z])
