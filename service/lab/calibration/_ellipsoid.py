"""Fits the ellipsoid on which a sensor's readings lie. Offsets move it; scales and soft iron stretch it."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from service.lab.calibration._coverage import cell_of
from service.lab.fitting import Equation, Unknown, Values, solve
from service.lab.series import Array, rms, unit
from service.records.logs import fit_sphere

# The soft iron to expect. A stretch that the readings cannot show stays near none.
_STRETCH = 0.05
_OUTLIER_SIGMAS = 6.0
# No smaller misfit is an outlier. A sphere must leave room for the soft iron that it cannot follow.
_SPHERE_MISFIT, _ELLIPSOID_MISFIT = 0.5, 0.1


class Ellipsoid(NamedTuple):
    """`matrix @ (reading − offset)` has the length `radius`. The matrix is symmetric."""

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
        return unit(self.corrected(points))

    def inliers(self, points: Array) -> Array:
        """Without spikes, and without readings taken near a magnet."""
        misfit = np.abs(self.misfit(points))
        least = _SPHERE_MISFIT if np.array_equal(self.matrix, np.eye(3)) else _ELLIPSOID_MISFIT
        return points[misfit <= max(_OUTLIER_SIGMAS * 1.4826 * float(np.median(misfit)), least)]


def fit_round(points: Array) -> Ellipsoid:
    """Hard iron alone. Quick, and good enough to show coverage."""
    # An overflow reads far outside the rest, and a few would decide a least-squares fit.
    low, high = np.percentile(points, [2, 98], axis=0)
    reach = float((high - low).max()) or np.inf
    near = points[np.abs(points - (low + high) / 2).max(axis=1) <= 2 * reach]
    near = near if len(near) >= len(points) / 2 else points
    offset, radius = fit_sphere(near)
    sphere = Ellipsoid(offset, np.eye(3), radius or 1.0)
    offset, radius = fit_sphere(sphere.inliers(near))
    return Ellipsoid(offset, np.eye(3), radius or 1.0)


def fit_ellipsoid(points: Array, start: Ellipsoid) -> Ellipsoid:
    """Hard and soft iron. The matrix has a determinant of 1."""
    # A long rest in one attitude must not outweigh the other directions.
    cells = cell_of(start.directions(points))
    weights = np.bincount(cells)[cells].astype(np.float64) ** -0.25
    weights /= rms(weights)

    def shaped(v: Values) -> Ellipsoid:
        xx, yy, xy, xz, yz = v["stretch"]
        matrix = expm(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]]))
        return Ellipsoid(v["offset"], matrix, float(v["radius"]))

    unknowns = {
        "offset": Unknown(start.offset, start.radius),
        "radius": Unknown(start.radius, start.radius),
        "stretch": Unknown(np.zeros(5), _STRETCH),
    }
    return fit_lengths(points, weights, unknowns, shaped)


def fit_lengths(
    points: Array, weights: Array, unknowns: Mapping[str, Unknown], shaped: Callable[[Values], Ellipsoid]
) -> Ellipsoid:
    """Of those that `shaped` can make of the unknowns, the nearest to the points."""
    order = np.arange(len(points), dtype=float)
    lengths = Equation(lambda v: (weights * shaped(v).misfit(points))[:, None], 1e-4, order)
    return shaped(solve(unknowns, {"lengths": lengths}).values)
