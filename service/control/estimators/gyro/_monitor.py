"""Deciding that a gyro has run away.

There are three witnesses: the gyro, the torque model, and the two vectors. A knock sets the model against
the other two, and a shove sideways sets the accelerometer against them. Only a gyro that stands alone fails.
"""

from dataclasses import dataclass
from math import dist, hypot, inf
from typing import TYPE_CHECKING

from service.control.estimators.gyro._parameters import GyroParameters
from service.control.signals import Estimate, Screened
from service.maths import ZERO, Vector, blend, subtract

if TYPE_CHECKING:
    from service.control.estimators.gyro._filter import GyroFilter


@dataclass(slots=True)
class Witness:
    """This tick without the gyro."""

    estimate: Estimate
    screened: Screened
    tilt_bias: float  # rad: the length of the observer's smoothed innovation
    heading_bias: float
    armed: bool


class GyroMonitor:
    def __init__(self, parameters: GyroParameters, has_compass: bool) -> None:
        self._parameters, self._has_compass = parameters, has_compass
        self._disagreement = ZERO  # rad/s, smoothed
        self._usual = ZERO  # rad/s²: the mean of the unexplained acceleration
        self._suspected = 0.0  # seconds for which the gyro has stood alone
        self._since_sudden = inf  # seconds

    def has_run_away(self, dt: float, fused: "GyroFilter", witness: Witness, unexplained: Vector) -> bool:
        """`unexplained` is the acceleration that the gyro shows and the motors did not cause."""
        p, free_rate = self._parameters, witness.estimate.rate
        smoothing = p.armed_smoothing if witness.armed else p.disarmed_smoothing
        self._disagreement = blend(self._disagreement, subtract(fused.rate, free_rate), dt, smoothing)
        disagreement = hypot(*self._disagreement)
        if not witness.armed:
            # In somebody's hands the observer is no match for a gyro, so it may judge only a still body.
            still = hypot(*free_rate) < p.still_rate and self._has_compass
            self._suspected = self._suspected + dt if still and disagreement > 2.0 * p.still_rate else 0.0
            return self._suspected > p.still_seconds
        self._usual = blend(self._usual, unexplained, dt, p.usual_memory)
        sudden = dist(unexplained, self._usual) > p.sudden_acceleration
        self._since_sudden = 0.0 if sudden else self._since_sudden + dt
        if hypot(*fused.bias) > p.largest_bias:
            return True
        if disagreement < p.rate_disagreement or not self._vectors_side_with_model(fused, witness):
            self._suspected = 0.0
            return False
        self._suspected += dt
        sudden = self._since_sudden < p.sudden_memory
        if fused.is_learning:
            return sudden and disagreement > 2.0 * p.rate_disagreement
        return sudden or self._suspected > p.confirmation

    def _vectors_side_with_model(self, fused: "GyroFilter", witness: Witness) -> bool:
        p, screened = self._parameters, witness.screened
        tilt_bias, heading_bias = witness.tilt_bias, witness.heading_bias
        tilt, heading = screened.tilt, screened.heading
        if not tilt.rejected and hypot(*fused.tilt_error) > 2.0 * tilt_bias + p.least_tilt_error + tilt.noise:
            return True
        if heading.rejected or screened.motor_field:
            return False  # a compass that is itself disturbed is no witness
        return abs(fused.heading_error) > 2.0 * heading_bias + p.least_heading_error + 0.5 * heading.noise
