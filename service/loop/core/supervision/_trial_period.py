"""Watches the rig for a few seconds after a parameter change, and says when to take it back."""

from math import degrees, dist, inf, radians

from bench_config.models import Config, Control
from service.control.signals import Estimate, Setpoint
from service.maths import ZERO, angle_between

SECONDS = 5.0
_SMOOTHING_SECONDS = 0.3
_MEMORY_SECONDS = 5.0
# "Clearly worse" is this many times the recent worst, plus a margin that noise stays under.
_FACTOR = 2.0
_ERROR_MARGIN = radians(1.0)
_RATE_MARGIN_SHARE = 0.15
_SATURATION_MARGIN = 0.6
# A slew shows up errors in the model that a hold does not, whatever the parameters.
_SLEWING_ERROR = radians(1.5)


class TrialPeriod:
    def __init__(self, config: Config) -> None:
        self._max_rate = radians(config.limits.max_rate_deg_s)
        self._error = self._rate_error = self._saturation = 0.0
        self._usual_error = self._usual_rate_error = self._usual_saturation = 0.0
        self._ends = -inf
        self._stepped = False
        self.fallback: Control | None = None

    def begin(self, time: float, previous: Control) -> None:
        # After several quick changes, the last one that stood its trial is the one to return to.
        self.fallback = self.fallback or previous
        self._ends = time + SECONDS

    def end(self) -> None:
        self.fallback, self._ends = None, -inf

    def expect_step(self) -> None:
        """The next error comes of a new reference, and is not the parameters' doing."""
        self._stepped = True

    def judge(
        self, time: float, dt: float, estimate: Estimate, setpoint: Setpoint, saturated: bool
    ) -> str | None:
        """What has got clearly worse since the change, if anything."""
        error, rate_error = angle_between(setpoint.q, estimate.q), dist(estimate.rate, setpoint.rate)
        blend = dt / (_SMOOTHING_SECONDS + dt)
        self._error += blend * (error - self._error)
        self._rate_error += blend * (rate_error - self._rate_error)
        self._saturation += blend * (saturated - self._saturation)
        if time > self._ends:
            self.fallback = None
            fade = 1.0 - dt / _MEMORY_SECONDS
            self._usual_error = max(self._error, self._usual_error * fade)
            self._usual_rate_error = max(self._rate_error, self._usual_rate_error * fade)
            self._usual_saturation = max(self._saturation, self._usual_saturation * fade)
            self._stepped = False
            return None
        self._excuse_the_reference(setpoint, error)
        if self._error > _FACTOR * self._usual_error + _ERROR_MARGIN:
            return f"the tracking error rose to {degrees(self._error):.1f}°"
        if self._rate_error > _FACTOR * self._usual_rate_error + _RATE_MARGIN_SHARE * self._max_rate:
            return f"the rate error rose to {degrees(self._rate_error):.0f}°/s"
        if self._saturation > _FACTOR * self._usual_saturation + _SATURATION_MARGIN:
            return "the torque stayed at its limit"
        return None

    def _excuse_the_reference(self, setpoint: Setpoint, error: float) -> None:
        if setpoint.acceleration != ZERO:
            self._usual_error = max(self._usual_error, _SLEWING_ERROR)
        if self._stepped and error > self._error + _ERROR_MARGIN:  # a step that was not shaped
            self._usual_error = max(self._usual_error, error)
            self._usual_rate_error, self._usual_saturation = self._max_rate, 1.0
        self._stepped = False
