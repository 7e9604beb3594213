"""Fits the ellipsoid on which a compass's readings lie: hard iron moves it, and soft iron stretches it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.optimize import least_squares

from service.lab.calibration._coverage import cell_of
from service.records.logs import Array, fit_sphere

# A stretch that the readings cannot show stays near none: 10 % costs as much as a misfit of 0.3 % in all.
_STRETCH_PENALTY = 0.03
_ROBUST_SHARE = 0.05
_OUTLIER_SIGMAS = 6.0
# No smaller misfit is an outlier. A sphere must leave room for the soft iron that it cannot follow.
_SPHERE_MISFIT, _ELLIPSOID_MISFIT = 0.5, 0.1


class Ellipsoid(NamedTuple):
    """`matrix @ (reading − offset)` has the length `radius`. The matrix is symmetric, of determinant 1."""

    offset: Array
    matrix: Array
    radius: float

    def corrected(self, points: Array) -> Array:
        return (points - self.offset) @ self.matrix

    def misfit(self, points: Array) -> Array:
        """Of each reading's length, as a share of the radius."""
        lengths: Array = np.linalg.norm(self.corrected(points), axis=1)
        return lengths / self.radius - 1

    def directions(self, points: Array) -> Array:
        corrected = self.corrected(points)
        lengths: Array = np.linalg.norm(corrected, axis=1, keepdims=True)
        return corrected / np.maximum(lengths, 1e-300)

    def fits(self, points: Array) -> NDArray[np.bool_]:
        """False for spikes, and for readings taken near a magnet."""
        misfit = np.abs(self.misfit(points))
        least = _SPHERE_MISFIT if np.array_equal(self.matrix, np.eye(3)) else _ELLIPSOID_MISFIT
        return misfit <= max(_OUTLIER_SIGMAS * 1.4826 * float(np.median(misfit)), least)


def fit_round(points: Array) -> Ellipsoid:
    """Hard iron alone. Quick, and good enough to show coverage."""
    # An overflow reads far outside the rest, and a few would decide a least-squares fit.
    low, high = np.percentile(points, [2, 98], axis=0)
    reach = float((high - low).max()) or np.inf
    near = points[np.abs(points - (low + high) / 2).max(axis=1) <= 2 * reach]
    near = near if len(near) >= len(points) / 2 else points
    offset, radius = fit_sphere(near)
    sphere = Ellipsoid(offset, np.eye(3), radius or 1.0)
    offset, radius = fit_sphere(near[sphere.fits(near)])
    return Ellipsoid(offset, np.eye(3), radius or 1.0)


def fit_ellipsoid(points: Array, start: Ellipsoid) -> Ellipsoid:
    # A long rest in one attitude must not outweigh the other directions.
    cells = cell_of(start.directions(points))
    weights = np.bincount(cells)[cells] ** -0.25
    weights /= np.sqrt(np.mean(weights**2))
    penalty = _STRETCH_PENALTY * np.sqrt(len(points))

    def shaped(values: Array) -> Ellipsoid:
        xx, yy, xy, xz, yz = values[4:]
        matrix = expm(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]]))
        return Ellipsoid(start.offset + start.radius * values[:3], matrix, start.radius * (1 + values[3]))

    def residuals(values: Array) -> Array:
        misfit = shaped(values).misfit(points)
        softened = misfit / (1 + (misfit / _ROBUST_SHARE) ** 2) ** 0.25
        return np.concatenate([weights * softened, penalty * values[4:]])

    return shaped(least_squares(residuals, np.zeros(9), bounds=(-0.9, 0.9), max_nfev=50).x)
