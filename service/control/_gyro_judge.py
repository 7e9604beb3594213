"""Deciding that a gyro has run away.

There are three witnesses: the gyro, the torque model, and the two vectors. A knock sets the model against
the other two, and a shove sideways sets the accelerometer against them. Only a gyro that stands alone fails.
"""

from math import dist, hypot, inf, radians

from service.control._estimator import Estimator
from service.control._gyro_filter import GyroFilter
from service.maths import ZERO, Vector, blend, subtract

LARGEST_BIAS = radians(15.0)
_RATE_DISAGREEMENT = radians(3.0)
_LEAST_TILT_ERROR, _LEAST_HEADING_ERROR = radians(0.25), radians(1.5)
# In rad/s². A smaller change in the outside torque that the gyro implies must be borne out for longer.
_SUDDEN, _PATIENCE = 0.12, 0.6
_USUAL_SECONDS, _SUDDEN_MEMORY = 0.5, 1.0
_STILL_RATE, _STILL_SECONDS = radians(15.0), 1.0


class GyroJudge:
    def __init__(self, estimator: Estimator, fused: GyroFilter) -> None:
        self._estimator, self._fused = estimator, fused
        self._disagreement = self._usual = ZERO
        self._suspected, self._since_sudden = 0.0, inf

    def has_run_away(self, dt: float, unexplained: Vector) -> bool:
        """`unexplained` is the acceleration that the gyro shows and the motors did not cause."""
        estimator, fused = self._estimator, self._fused
        smoothing = 0.03 if estimator.armed else 0.3
        self._disagreement = blend(self._disagreement, subtract(fused.rate, estimator.rate), dt, smoothing)
        disagreement = hypot(*self._disagreement)
        if not estimator.armed:
            # In somebody's hands the observer is no match for a gyro, so it may judge only a still body.
            still = hypot(*estimator.rate) < _STILL_RATE and estimator.has_compass
            self._suspected = self._suspected + dt if still and disagreement > 2.0 * _STILL_RATE else 0.0
            return self._suspected > _STILL_SECONDS
        self._usual = blend(self._usual, unexplained, dt, _USUAL_SECONDS)
        sudden = dist(unexplained, self._usual) > _SUDDEN
        self._since_sudden = 0.0 if sudden else self._since_sudden + dt
        if hypot(*fused.bias) > LARGEST_BIAS:
            return True
        if disagreement < _RATE_DISAGREEMENT or not self._vectors_side_with_model():
            self._suspected = 0.0
            return False
        self._suspected += dt
        sudden = self._since_sudden < _SUDDEN_MEMORY
        if fused.is_learning:
            return sudden and disagreement > 2.0 * _RATE_DISAGREEMENT
        return sudden or self._suspected > _PATIENCE

    def _vectors_side_with_model(self) -> bool:
        estimator, fused = self._estimator, self._fused
        tilt, heading = estimator.tilt, estimator.heading
        if not tilt.distrust and hypot(*fused.tilt_error) > 2.0 * tilt.lean + _LEAST_TILT_ERROR + tilt.noise:
            return True
        if heading.distrust or estimator.screening.motor_field.coupling:
            return False  # a compass that is itself in doubt is no witness
        return abs(fused.heading_error) > 2.0 * heading.lean + _LEAST_HEADING_ERROR + 0.5 * heading.noise
