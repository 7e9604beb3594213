"""Robust, weighted least squares with priors, over named constants and, optionally, a spline.

It minimises  Σ ρ(residual / noise) + Σ ((constant − guess) / spread)²  by Gauss-Newton, with Cauchy's ρ and
each equation's noise taken from its own residuals. Whatever the data cannot tell stays at its guess.
The spline's thousands of coefficients couple only to their neighbours, so each step eliminates them with a
banded solve, which leaves a small dense system in the constants (the Schur complement).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import solveh_banded

from service.lab.fitting._spline import ORDER, Spline
from service.lab.interruption import raise_if_interrupted
from service.lab.series import Array, rms

Values = Mapping[str, Array]

# A quantity is determined if the data at least halve what was uncertain about it.
MOST_IGNORANCE = 0.5
_MOST_STEPS, _MOST_HALVINGS = 30, 8
# It ends once a step lowers the cost by under this share, and moves the constants by under a standard error.
_CONVERGED = 0.01
_OUTLIER_SIGMAS = 4.0
_SIGMA_PER_MEDIAN = 1.4826
_NUDGE = 1e-6
# Holds the coefficients that no reading bears on, such as those in a gap, and is too weak to hold others.
_SPLINE_DAMPING = 1e-2
_BLOCKS = 10
# Student's t at 95 %, with _BLOCKS − 1 degrees of freedom.
_T_95 = 2.262


class Unknown(NamedTuple):
    guess: ArrayLike
    spread: ArrayLike  # standard deviation of the guess's error; 0 holds it


class Equation(NamedTuple):
    residuals: Callable[[Values], Array]  # [reading, component]; it is given the spline's values by key too
    least_noise: float  # no reading is believed more closely than this
    times: Array  # of the readings, or just their order


@dataclass(frozen=True)
class Fit:
    values: Values
    spline: Spline | None
    equations: Mapping[str, Equation]
    _constants: "_Constants"
    _covariance: Array  # of the constants, each in units of its spread, as the model and the priors have it
    _scatter: Array  # likewise, by the jackknife

    def residuals(self, name: str, unfitted: Iterable[str] = ()) -> Array:
        """Of one equation, with the constants named in `unfitted` put back to their guesses."""
        values = {**self.values, **{key: self._constants.guesses[key] for key in unfitted}}
        equation = self.equations[name]
        return equation.residuals(_Point(values, self.spline, equation.times))

    def rms(self, name: str, unfitted: Iterable[str] = ()) -> float:
        return rms(self.residuals(name, unfitted))

    def uncertainty(self, quantity: Callable[[Values], ArrayLike]) -> Array:
        """Half the 95 % interval of `quantity(values)`.

        It is the model's own figure, or the scatter from leaving out each tenth of the run if that is
        wider, as it is when the errors are not white or the model is incomplete.
        """
        slopes = self._slopes(quantity)
        variances = [((slopes @ each) * slopes).sum(axis=-1) for each in (self._covariance, self._scatter)]
        return np.asarray(_T_95 * np.sqrt(np.abs(np.maximum(*variances))))

    def sensitivity(self, quantity: Callable[[Values], ArrayLike], cause: Callable[[Values], float]) -> Array:
        """How far `quantity` would move if `cause` were held one unit away, and the rest fitted again."""
        slopes = self._slopes(cause)
        variance = slopes @ self._covariance @ slopes
        return np.asarray(self._slopes(quantity) @ self._covariance @ slopes / variance)

    def draw(self, random: np.random.Generator) -> Values:
        """Constants that could as well be the true ones: a sample of the posterior.

        What the data did not determine stays put. It changes no reading, and is too wide to take as linear.
        """
        variances, axes = np.linalg.eigh(self._covariance)
        spreads = np.sqrt(np.abs(variances))
        step = axes @ random.normal(0.0, spreads * (spreads <= MOST_IGNORANCE))
        return self._constants.moved(self.values, step)

    def ignorance(self, name: str) -> Array:
        """The share of its spread that is left to each independent combination of a constant, least first.

        It is empty for a constant that was held, or not in the fit at all.
        """
        span = self._constants.spans.get(name, slice(0))
        return np.asarray(np.sqrt(np.abs(np.linalg.eigvalsh(self._covariance[span, span]))))

    def _slopes(self, quantity: Callable[[Values], ArrayLike]) -> Array:
        nudges = _NUDGE * np.eye(len(self._covariance))
        nudged = [quantity(self._constants.moved(self.values, nudge)) for nudge in nudges]
        return np.moveaxis((np.array(nudged) - np.asarray(quantity(self.values))) / _NUDGE, 0, -1)


def solve(
    unknowns: Mapping[str, Unknown],
    equations: Mapping[str, Equation],
    spline: Spline | None = None,
    start: Values | None = None,
) -> Fit:
    """`start` replaces some of the guesses as the point to search from, and leaves the priors as they are."""
    constants = _Constants(unknowns)
    values = {name: (start or {}).get(name, guess) for name, guess in constants.guesses.items()}
    for _ in range(_MOST_STEPS):
        raise_if_interrupted()
        system = _System(constants, equations, values, spline)
        step, spline_step = system.step()
        cost = system.cost(values, spline)
        for share in 0.5 ** np.arange(_MOST_HALVINGS):
            trial = constants.moved(values, share * step), spline and spline.moved(share * spline_step)
            if (gain := cost - system.cost(*trial)) > 0.0:
                values, spline = trial
                break
        if not gain > 0.0 or (gain < _CONVERGED * cost and step @ system.information @ step < 1.0):
            break
    covariance = np.asarray(np.linalg.inv(system.information))
    return Fit(values, spline, equations, constants, covariance, system.jackknife())


class _Constants:
    """Between named arrays and one vector of their free entries, each in units of its spread."""

    def __init__(self, unknowns: Mapping[str, Unknown]) -> None:
        self.guesses = {name: np.array(each.guess, float) for name, each in unknowns.items()}
        self.spreads = {
            name: np.broadcast_to(np.array(each.spread, float), self.guesses[name].shape)
            for name, each in unknowns.items()
        }
        self.spans: dict[str, slice] = {}
        self.count = 0
        for name, spread in self.spreads.items():
            self.spans[name] = slice(self.count, self.count + np.count_nonzero(spread))
            self.count = self.spans[name].stop

    def departure(self, values: Values) -> Array:
        parts = [
            np.asarray(values[name] - self.guesses[name])[spread > 0] / spread[spread > 0]
            for name, spread in self.spreads.items()
        ]
        return np.concatenate(parts)

    def moved(self, values: Values, step: Array) -> dict[str, Array]:
        moved = dict(values)
        for name, spread in self.spreads.items():
            if (part := step[self.spans[name]]).any():
                moved[name] = np.array(values[name])
                moved[name][spread > 0] += part * spread[spread > 0]
        return moved


class _Point(dict[str, Array]):
    """The values that an equation reads. It holds only those, which shows what the equation depends on."""

    def __init__(self, values: Values, spline: Spline | None, times: Array) -> None:
        self._values, self._spline, self._times = values, spline, times

    def __missing__(self, key: str) -> Array:
        is_constant = key in self._values or self._spline is None
        self[key] = self._values[key] if is_constant else self._spline.at(key, self._times)  # type: ignore[union-attr]
        return self[key]


class _Rows:
    """One equation, weighted and linearised by finite differences."""

    def __init__(self, equation: Equation, constants: _Constants, values: Values, spline: Spline | None):
        self._equation = equation
        point = _Point(values, spline, equation.times)
        raw = equation.residuals(point)
        noise = np.maximum(_SIGMA_PER_MEDIAN * np.median(abs(raw), axis=0), equation.least_noise)
        self._weights = (1.0 / np.hypot(noise, raw / _OUTLIER_SIGMAS)).T.ravel()
        self.residuals = self._weights * raw.T.ravel()
        self.times = np.tile(equation.times, raw.shape[1])
        self.columns: list[int] = []
        by_constants, nudges = [], _NUDGE * np.eye(constants.count)
        for key in sorted(point.keys() & values.keys()):
            for column in range(constants.count)[constants.spans[key]]:
                self.columns.append(column)
                nudged = constants.moved(values, nudges[column])
                by_constants.append(self._weighted(point | {key: nudged[key]}))
        self.by_constants = (np.reshape(by_constants, (-1, raw.size)) - self.residuals).T / _NUDGE
        # A residual sees the spline at its own time only, so one nudge serves all the readings.
        slopes = {}
        for key in [key for key in point if key not in values]:
            channels = _NUDGE * np.eye(point[key].shape[1])
            by_channel = np.array([self._weighted(point | {key: point[key] + each}) for each in channels])
            slopes[key] = (by_channel - self.residuals) / _NUDGE
        self.by_spline = spline.jacobian(self.times, slopes) if spline else sparse.csr_array((raw.size, 0))

    def at(self, values: Values, spline: Spline | None) -> Array:
        """The residuals at another point, with the weights of this one."""
        return self._weighted(_Point(values, spline, self._equation.times))

    def _weighted(self, point: Values) -> Array:
        return self._weights * self._equation.residuals(point).T.ravel()


class _System:
    """The normal equations at one point, with the spline eliminated."""

    def __init__(
        self, constants: _Constants, equations: Mapping[str, Equation], values: Values, spline: Spline | None
    ) -> None:
        self._constants = constants
        self._rows = [_Rows(each, constants, values, spline) for each in equations.values()]
        count, size = constants.count, spline.coefficients.size if spline else 0
        # The residuals go along as one more column, so that the same products give the gradient.
        normal, coupling = np.zeros((count + 1, count + 1)), np.zeros((size, count + 1))
        for rows in self._rows:
            columns, dense = [*rows.columns, count], np.column_stack([rows.by_constants, rows.residuals])
            normal[np.ix_(columns, columns)] += dense.T @ dense
            coupling[:, columns] += np.asarray(rows.by_spline.T @ dense)
        self._response = coupling
        if spline:
            bands = np.zeros((ORDER * spline.coefficients.shape[1], size))
            for rows in self._rows:
                square = sparse.tril(rows.by_spline.T @ rows.by_spline)
                bands[square.row - square.col, square.col] += square.data
            bands[0] += _SPLINE_DAMPING + 1e-12 * bands[0]
            self._response = solveh_banded(bands, coupling, lower=True)
        normal -= coupling.T @ self._response
        self.information = normal[:-1, :-1] + np.eye(count)
        self._gradient = normal[:-1, -1] + constants.departure(values)

    def step(self) -> tuple[Array, Array]:
        step = -np.asarray(np.linalg.solve(self.information, self._gradient))
        return step, -self._response @ np.append(step, 1.0)

    def cost(self, values: Values, spline: Spline | None) -> float:
        """With this system's weights, so that two points can be compared."""
        weighted = (rows.at(values, spline) for rows in self._rows)
        return float(sum((each**2).sum() for each in (*weighted, self._constants.departure(values))))

    def jackknife(self) -> Array:
        """The constants' covariance, from how they move when each block of time is left out in turn."""
        count = self._constants.count
        times = np.concatenate([rows.times for rows in self._rows])
        edges = np.quantile(times, np.arange(1, _BLOCKS) / _BLOCKS)
        normals = np.zeros((_BLOCKS, count + 1, count + 1))
        for rows in self._rows:
            blocks = np.searchsorted(edges, rows.times)
            for block, normal in enumerate(normals):
                inside = np.flatnonzero(blocks == block)
                dense = -np.asarray(rows.by_spline[inside] @ self._response)
                dense[:, rows.columns] += rows.by_constants[inside]
                dense[:, -1] += rows.residuals[inside]
                normal += dense.T @ dense
        total = normals.sum(axis=0)[:-1, :-1] + np.eye(count)
        shifts = np.array([np.linalg.solve(total - each[:-1, :-1], each[:-1, -1]) for each in normals])
        shifts -= shifts.mean(axis=0)
        return np.asarray(shifts.T @ shifts * (_BLOCKS - 1) / _BLOCKS)
