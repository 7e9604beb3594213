"""From the rig's physics and a few bandwidths to the gains of Algorithm 1.

The vector part of an error quaternion is half the angle, which is where the factors of two come from.
"""

from math import sqrt
from typing import NamedTuple

from bench_config.models import Control, Gain
from service.control.model import RigModel
from service.control.paper import Gains
from service.maths import Matrix, Vector, diagonal, scale

_TILT_BANDWIDTH = 3.0
_HEADING_BANDWIDTH_AT_30_HZ = 0.4
_SAMPLES_PER_RADIAN = 8.0
_FASTEST_CONTROL = 4.0
# The error, in radians, at which the derived controller asks for full torque.
_LINEAR_RANGE = 0.06
# The phase, in radians, that delay may cost at the control bandwidth.
_DELAY_PHASE = 0.15
_DAMPING = 0.9


class SensorRates(NamedTuple):
    """New readings per second, as the loop sees them; None for an absent sensor."""

    accel: float
    mag: float | None
    gyro: float | None
    tracked: bool = False  # an outside instrument stands in, and sees heading as well as tilt


class Tuning(NamedTuple):
    """The `[control]` table in force, and what follows from it on this rig."""

    control: Control
    rates: SensorRates
    gains: Gains
    k_d: Matrix  # N·m/s: the observer's gain into its estimate of the outside torque
    tilt_bandwidth: float  # rad/s that the observer's gains amount to
    heading_bandwidth: float  # rad/s
    control_bandwidth: float  # rad/s

    @property
    def has_compass(self) -> bool:
        return self.control.use_compass and self.rates.mag is not None


def derive_tuning(control: Control, model: RigModel, rates: SensorRates) -> Tuning:
    """A gain that is set is used as it is, and the ones left out are made to suit it."""
    k_o, gamma_o, k_d, tilt = _observer_gains(control, model.inertia, rates)
    # Noise in heading goes with bandwidth over rate, so a faster compass buys a little speed.
    compass = rates.mag or rates.accel
    heading = _HEADING_BANDWIDTH_AT_30_HZ * (compass / 30.0) ** (1 / 3)
    heading = min(tilt if rates.tracked else heading, compass / _SAMPLES_PER_RADIAN)
    moments = diagonal(model.inertia)
    speeds = _per_axis(control.control_bandwidth or default_control_bandwidth(model, control.delay))
    if control.k_w is not None:
        speeds = _each([sqrt(k / (2.0 * j)) for k, j in zip(_per_axis(control.k_w), moments, strict=True)])
    elif control.k_c is not None:
        # As stiff as usual, unless that would leave a damping ratio under a half.
        speeds = _each([min(k / j, speeds[0]) for k, j in zip(_per_axis(control.k_c), moments, strict=True)])
    gains = Gains(
        k_o=k_o,
        gamma_o=gamma_o,
        k_w=_given(control.k_w) or _weighted(model.inertia, [2.0 * w * w for w in speeds]),
        k_c=_given(control.k_c) or _weighted(model.inertia, [2.0 * _DAMPING * w for w in speeds]),
        k_beta=_given(control.k_beta) or _diagonal_matrix(min(2.0 * control.tracking_funnel.ell, 10.0)),
    )
    heading = control.heading_bandwidth or min(heading, tilt)
    return Tuning(control, rates, gains, k_d, tilt, heading, max(speeds))


def default_control_bandwidth(model: RigModel, delay: float) -> float:
    by_torque = sqrt(model.max_acceleration / _LINEAR_RANGE)
    return min(by_torque, _DELAY_PHASE / (delay + model.period), _FASTEST_CONTROL)


def unmet_conditions(control: Control, gains: Gains) -> list[str]:
    """Conditions of the paper's proofs that these settings break. They are reported, never enforced."""
    conditions = []
    k_o, k_beta = min(diagonal(gains.k_o)), min(diagonal(gains.k_beta))
    if k_o < control.observer_funnel.ell:
        conditions.append(f"k_o = {k_o:g} is under observer_funnel.ell = {control.observer_funnel.ell:g}.")
    if k_beta < 2.0 * control.tracking_funnel.ell and control.controller == "funnel":
        conditions.append(
            f"k_beta = {k_beta:g} is under twice tracking_funnel.ell = {control.tracking_funnel.ell:g}."
        )
    return conditions


def _observer_gains(
    control: Control, inertia: Matrix, rates: SensorRates
) -> tuple[Matrix, Matrix, Matrix, float]:
    """k_o, γ_o, k_d and ω.

    The error obeys s³ + 2ωs² + 2ω²s + ω³, the steady-state Kalman filter for a drifting torque.
    """
    moments = diagonal(inertia)
    by_attitude = by_rate = None
    if control.k_o is not None:
        by_attitude = scale(_per_axis(control.k_o), 0.25)
    if control.gamma_o is not None:
        pairs = zip(_per_axis(control.gamma_o), moments, strict=True)
        by_rate = _each([sqrt(k / (4.0 * j)) for k, j in pairs])
    default = control.observer_bandwidth or min(_TILT_BANDWIDTH, rates.accel / _SAMPLES_PER_RADIAN)
    by_attitude = by_attitude or by_rate or _per_axis(default)
    by_rate = by_rate or by_attitude
    # Both are ω³ when the two gains agree. When they do not, the lesser keeps the third pole damped.
    cubes = [min(a * b * b, b**4 / a) for a, b in zip(by_attitude, by_rate, strict=True)]
    return (
        _diagonal_matrix(scale(by_attitude, 4.0)),
        _given(control.gamma_o) or _weighted(inertia, [4.0 * w * w for w in by_rate]),
        _weighted(inertia, [2.0 * cube for cube in cubes]),
        by_rate[2],
    )


def _per_axis(gain: Gain) -> Vector:
    return gain if isinstance(gain, tuple) else (gain, gain, gain)


def _each(values: list[float]) -> Vector:
    x, y, z = values
    return (x, y, z)


def _given(gain: Gain | None) -> Matrix | None:
    return None if gain is None else _diagonal_matrix(gain)


def _diagonal_matrix(gain: Gain) -> Matrix:
    x, y, z = _per_axis(gain)
    return ((x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z))


def _weighted(inertia: Matrix, weights: list[float]) -> Matrix:
    """J·diag(weights)."""
    x, y, z = (_each([j * w for j, w in zip(row, weights, strict=True)]) for row in inertia)
    return (x, y, z)
