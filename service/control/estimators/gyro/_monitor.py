"""Deciding that a gyro has run away.

Two copies of one slow observer predict the accelerometer and the compass. One is driven by the gyro, and the
other by the torque model. They are too slow to follow the vectors, so their residuals are independent of
the estimate, and whatever disturbs a vector shows equally in both. A knock or a swaying base shows in the
model's copy alone. The gyro fails when it shows in the gyro's copy alone.
"""

from dataclasses import dataclass
from math import dist, hypot, sqrt

from service.control.estimators.gyro._parameters import GyroParameters, ResidualParameters
from service.control.sensing import heading_error, tilt_error
from service.control.signals import Estimate, Screened
from service.maths import (
    ZERO,
    Vector,
    add,
    blend,
    cross,
    dot,
    integrate,
    plus,
    rotate,
    scale,
    subtract,
    vertical,
)


@dataclass(slots=True)
class GyroFree:
    """This tick without the gyro."""

    estimate: Estimate
    screened: Screened
    acceleration: Vector  # rad/s², by the known torques or a gimbal's encoders
    armed: bool


@dataclass(slots=True)
class _SinceLastTest:
    seconds: float = 0.0
    rate_gained: Vector = ZERO  # rad/s, by the model
    accel: Vector = ZERO  # the sum of the accepted readings
    accel_span: float = 0.0  # seconds that they stand for


class _Predictor:
    """A third-order observer, told only by how much the rate changes."""

    def __init__(self, start: Estimate) -> None:
        self.q, self.rate = start.q, start.rate
        self._acceleration = ZERO  # rad/s² that it is not told of
        self._turn = ZERO  # rad of correction, to be applied with the next step
        self.errors = [ZERO, ZERO]  # rad: its smoothed innovations in tilt and in heading

    def advance(self, dt: float, rate_change: Vector) -> None:
        (x, y, z), (ax, ay, az), (cx, cy, cz) = self.rate, self._acceleration, rate_change
        cx, cy, cz = cx + dt * ax, cy + dt * ay, cz + dt * az
        self.rate, mean = (x + cx, y + cy, z + cz), (x + 0.5 * cx, y + 0.5 * cy, z + 0.5 * cz)
        self.q, self._turn = integrate(self.q, plus(self._turn, dt, mean), 1.0), ZERO

    def vertical_before(self, seconds: float) -> Vector:
        up = vertical(self.q)
        return plus(up, seconds, cross(self.rate, up))

    def correct(self, channel: int, error: Vector, span: float, residual: ResidualParameters) -> None:
        self.errors[channel] = blend(self.errors[channel], error, span, residual.smoothing)
        speed = residual.bandwidth if residual.bandwidth * span < 0.3 else 0.3 / span
        share = speed * span
        self._turn = plus(self._turn, 2.0 * share, error)
        self.rate = plus(self.rate, 2.0 * speed * share, error)
        self._acceleration = plus(self._acceleration, speed * speed * share, error)


class GyroMonitor:
    def __init__(self, parameters: GyroParameters, declination: float, has_compass: bool) -> None:
        self._parameters, self._declination, self._has_compass = parameters, declination, has_compass
        self._predictors: tuple[_Predictor, _Predictor] | None = None  # by gyro and by model, while armed
        self._gyro = ZERO  # rad/s at the last test
        self._since = _SinceLastTest()
        self._model_power = [0.0, 0.0]  # rad²: mean squares of the model's errors in tilt and in heading
        self._acceleration = ZERO  # rad/s² by the model, smoothed
        self._hardest = 0.0  # rad/s²: the recent peak of that and the centripetal part
        self._disagreement = ZERO  # rad/s between the gyro and the observer, smoothed, while disarmed
        self._suspected = 0.0  # seconds for which that has been large

    def has_run_away(self, dt: float, gyro: Vector, aided: Estimate, free: GyroFree) -> bool:
        """`gyro` is the newest reading, and `aided` the estimate that relies on it."""
        if not free.armed:
            self._predictors = None
            return self._spins_on_a_still_body(dt, aided.rate, free.estimate.rate)
        p, screened, since = self._parameters, free.screened, self._since
        if self._predictors is None:
            self._predictors, self._model_power = (_Predictor(aided), _Predictor(aided)), [0.0, 0.0]
            self._gyro, self._since = gyro, _SinceLastTest()
            return False
        since.seconds += dt
        since.rate_gained = plus(since.rate_gained, dt, free.acceleration)
        if screened.accel:
            since.accel = add(since.accel, screened.accel)
            since.accel_span += screened.tilt.span
        if since.seconds < p.test_period and not screened.mag:
            return False
        by_gyro, by_model = self._predictors
        dt, self._since, alone = since.seconds, _SinceLastTest(), False
        by_gyro.advance(dt, subtract(gyro, self._gyro))
        by_model.advance(dt, since.rate_gained)
        self._gyro = gyro
        self._acceleration = blend(self._acceleration, scale(since.rate_gained, 1.0 / dt), dt, p.model_lag)
        felt = hypot(*self._acceleration) + dot(aided.rate, aided.rate)
        self._hardest = max(felt, self._hardest * p.lag_memory / (p.lag_memory + dt))
        if span := since.accel_span:
            ago = 0.5 * (span - screened.tilt.span)  # the mean age of those readings
            first = tilt_error(by_gyro.vertical_before(ago), since.accel)
            second = tilt_error(by_model.vertical_before(ago), since.accel)
            if self._stands_alone(0, first, second, span, p.tilt):
                alone = self._rates_disagree(about_vertical=False)
        if mag := screened.mag:
            first, second = (
                scale(vertical(each.q), heading_error(rotate(each.q, mag), self._declination))
                for each in self._predictors
            )
            if self._stands_alone(1, first, second, screened.heading.span, p.heading):
                alone |= self._rates_disagree(about_vertical=True)
        return alone or dist(aided.rate, gyro) > p.largest_bias

    def _stands_alone(
        self, channel: int, gyro_error: Vector, model_error: Vector, span: float, residual: ResidualParameters
    ) -> bool:
        assert self._predictors is not None
        p, (by_gyro, by_model) = self._parameters, self._predictors
        by_gyro.correct(channel, gyro_error, span, residual)
        by_model.correct(channel, model_error, span, residual)
        # A model that has lately been wrong is not proved right by passing through zero.
        model, usual = hypot(*by_model.errors[channel]), self._model_power[channel]
        self._model_power[channel] = usual = usual + (model * model - usual) * span / (span + p.model_memory)
        explained = p.error_ratio * max(model, sqrt(usual))
        excess = hypot(*by_gyro.errors[channel]) - residual.least_error - explained
        return excess > 0.0 and excess > residual.swing * (self._hardest - p.gentle)

    def _rates_disagree(self, about_vertical: bool) -> bool:
        """The model lags the body, so the harder that has lately accelerated, the more the two may differ."""
        assert self._predictors is not None
        p, (by_gyro, by_model) = self._parameters, self._predictors
        up, difference = vertical(by_gyro.q), subtract(by_gyro.rate, by_model.rate)
        part = abs(dot(difference, up)) if about_vertical else hypot(*cross(difference, up))
        return part > p.rate_disagreement + p.model_lag * self._hardest

    def _spins_on_a_still_body(self, dt: float, rate: Vector, free_rate: Vector) -> bool:
        """In somebody's hands the observer is no match for a gyro, so it may judge only a still body."""
        p = self._parameters
        self._disagreement = blend(self._disagreement, subtract(rate, free_rate), dt, p.disarmed_smoothing)
        still = hypot(*free_rate) < p.still_rate and self._has_compass
        spins = hypot(*self._disagreement) > 2.0 * p.still_rate
        self._suspected = self._suspected + dt if still and spins else 0.0
        return self._suspected > p.still_seconds
