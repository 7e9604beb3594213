"""The observer's gains in tilt or in heading, from the Riccati equation of its error.

About one axis the error is (angle, rate, acceleration, scale), where `scale` is the share by which the motors
accelerate the body more than the model says. With u the modelled acceleration,

    angle′ = rate,    rate′ = acceleration + scale·u,    acceleration′ = white noise of density ω⁶·r,

and the angle is measured with noise of density r. The covariance P is kept in units of r. With nothing else
uncertain, the Kalman gains settle at (2ω, 2ω², ω³), which are the observer's fixed gains at the bandwidth ω.
They rise above those only by the process noise that `widen` adds, and fall back as readings accumulate.
"""

from dataclasses import dataclass
from math import sqrt

from service.control.estimators.observer._parameters import ScheduleParameters
from service.control.innovations import BiasTest
from service.control.signals import Innovation
from service.maths import Vector


@dataclass(slots=True)
class KalmanGains:
    """The corrections for one radian of innovation."""

    angle: float
    rate: float  # 1/s
    acceleration: float  # 1/s²
    scale: float


class GainSchedule:
    def __init__(self, parameters: ScheduleParameters) -> None:
        self._parameters = parameters
        self._test = BiasTest(parameters.smoothing, parameters.bias_sigmas)
        most = parameters.fastest**2
        self._most_noise = (most, most**2, most**3)  # in angle, rate and acceleration
        self._settled = self._jerk = 1.0  # ω in rad/s, and ω⁶
        self._period = 1.0  # seconds between the sensor's readings
        self._adapts = self._learns_scale = False
        self.bias = 0.0  # rad by which the smoothed innovation exceeds what noise explains
        self.restart()

    def retune(self, bandwidth: float, period: float, adapts: bool, learns_scale: bool) -> None:
        """A new `bandwidth` changes only the process noise, since the error that the old one left remains."""
        changed = (adapts, learns_scale) != (self._adapts, self._learns_scale)
        self._settled, self._jerk, self._period = bandwidth, bandwidth**6, period
        self._adapts, self._learns_scale = adapts, learns_scale
        if changed:
            self.restart(self._settled)

    def restart(self, bandwidth: float | None = None) -> None:
        """From the steady state at `bandwidth`, or else knowing as little as on arming."""
        w = bandwidth or max(self._settled, self._parameters.first if self._adapts else 0.0)
        self.bandwidth = w  # rad/s that the present gains amount to
        # The upper triangle of P, row by row.
        self._p = (2 * w, 2 * w**2, w**3, 0.0, 3 * w**3, 2 * w**4, 0.0, 2 * w**5, 0.0, 0.0)
        self._scale_variance = self._parameters.scale_error**2 if self._learns_scale else 0.0  # not yet in P
        self._seconds = 0.0  # since the last reading
        self._rate_gained = 0.0  # rad/s that the motors were to add in that time

    def advance(self, dt: float, acceleration: float = 0.0) -> None:
        self._seconds += dt
        self._rate_gained += acceleration * dt

    def gains(self, error: Vector, innovation: Innovation, turning: float, drifting: float) -> KalmanGains:
        """For a new reading. The body turns at `turning` rad/s, and `drifting` rad/s goes unmodelled."""
        p, span = self._parameters, innovation.span
        density = innovation.variance * self._period
        if innovation.weight < 1.0:
            aa, ar, ac, _, rr, rc, _, cc, _, _ = self._p
            self._p, self._scale_variance = (aa, ar, ac, 0.0, rr, rc, 0.0, cc, 0.0, 0.0), 0.0
        elif self._learns_scale:
            self._scale_variance += p.scale_drift**2 * abs(self._rate_gained) * turning
        self._predict(density if density > p.least_density else p.least_density)
        excess = self._test.excess(error, span, innovation.variance / innovation.weight)
        self.bias = sqrt(excess)
        if self._adapts:
            self._widen(span, ((p.model_error * turning) ** 2 + drifting**2) / density, p.model_speed)
            if excess:
                self._widen(span, excess * p.bias_speed / density, p.bias_speed)
        return self._update(span * innovation.weight)

    # These are written out, since loops over P would cost a fifth of the whole tick. Its entries are named
    # by their row and column: a for angle, r for rate, c for acceleration and s for scale.

    def _predict(self, density: float) -> None:
        """P ← F·P·Fᵀ + Q."""
        aa, ar, ac, a_s, rr, rc, rs, cc, cs, ss = self._p
        t, v = self._seconds, self._rate_gained
        # Covariances of g, the rate's error that is gained in this time: rate += g, angle += t·(rate + g/2).
        ga, gr, gc, gs = t * ac + v * a_s, t * rc + v * rs, t * cc + v * cs, t * cs + v * ss
        gg = t * gc + v * gs
        self._p = (
            aa + t * (2.0 * ar + ga + t * (rr + gr + 0.25 * gg)),
            ar + ga + t * (rr + 1.5 * gr + 0.5 * gg),
            ac + t * (rc + 0.5 * gc),
            a_s + t * (rs + 0.5 * gs),
            rr + 2.0 * gr + gg,
            rc + gc,
            rs + gs,
            cc + self._jerk * t,
            cs,
            ss + self._scale_variance / density,
        )
        self._seconds = self._rate_gained = self._scale_variance = 0.0

    def _widen(self, span: float, growth: float, speed: float) -> None:
        """Allow for an unmodelled angle that changes at `speed` rad/s, whose variance grows by `growth`·r/s.

        No state gets more process noise than would by itself hold the bandwidth at `fastest`.
        """
        aa, ar, ac, a_s, rr, rc, rs, cc, cs, ss = self._p
        most_aa, most_rr, most_cc = self._most_noise
        rate, acceleration = growth * speed**2, growth * speed**4
        aa += span * (growth if growth < most_aa else most_aa)
        rr += span * (rate if rate < most_rr else most_rr)
        cc += span * (acceleration if acceleration < most_cc else most_cc)
        self._p = (aa, ar, ac, a_s, rr, rc, rs, cc, cs, ss)

    def _update(self, seconds: float) -> KalmanGains:
        """Take in a reading that is worth `seconds` of them."""
        aa, ar, ac, a_s, rr, rc, rs, cc, cs, ss = self._p
        factor = seconds / (1.0 + seconds * aa)
        a, r, c, s = factor * aa, factor * ar, factor * ac, factor * a_s
        rr, rc, rs = rr - r * ar, rc - r * ac, rs - r * a_s
        cc, cs, ss = cc - c * ac, cs - c * a_s, ss - s * a_s
        self._p = (aa - a * aa, ar - a * ar, ac - a * ac, a_s - a * a_s, rr, rc, rs, cc, cs, ss)
        self.bandwidth = 0.5 * self._p[0]
        return KalmanGains(a, r, c, s)
