"""Watches the rig for a few seconds after a parameter change, and says when to take it back."""

from math import degrees, inf, radians

from bench_config._config import Config
from bench_config._control import Control

SECONDS = 5.0
_SMOOTHING_SECONDS = 0.3
_MEMORY_SECONDS = 5.0
# "Clearly worse" is this many times the recent worst, plus a margin that noise and slews stay under.
_FACTOR = 2.0
_ERROR_MARGIN = radians(3.0)
_RATE_MARGIN_SHARE = 0.15
_SATURATION_MARGIN = 0.6


class Probation:
    def __init__(self, config: Config) -> None:
        self._rate_margin = _RATE_MARGIN_SHARE * radians(config.limits.max_rate_deg_s)
        self._error = self._rate_error = self._saturation = 0.0
        self._worst_error = self._worst_rate_error = self._worst_saturation = 0.0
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

    def judge(self, time: float, dt: float, error: float, rate_error: float, saturated: bool) -> str | None:
        """What has got clearly worse since the change, if anything."""
        if self._stepped and error > _ERROR_MARGIN:
            self._worst_error = max(self._worst_error, error)
            self._worst_rate_error, self._worst_saturation = self._rate_margin / _RATE_MARGIN_SHARE, 1.0
        self._stepped = False
        blend = dt / (_SMOOTHING_SECONDS + dt)
        self._error += blend * (error - self._error)
        self._rate_error += blend * (rate_error - self._rate_error)
        self._saturation += blend * (saturated - self._saturation)
        if time > self._ends:
            self.fallback = None
            fade = 1.0 - dt / _MEMORY_SECONDS
            self._worst_error = max(self._error, self._worst_error * fade)
            self._worst_rate_error = max(self._rate_error, self._worst_rate_error * fade)
            self._worst_saturation = max(self._saturation, self._worst_saturation * fade)
        elif self._error > _FACTOR * self._worst_error + _ERROR_MARGIN:
            return f"the tracking error rose to {degrees(self._error):.1f}°"
        elif self._rate_error > _FACTOR * self._worst_rate_error + self._rate_margin:
            return f"the rate error rose to {degrees(self._rate_error):.0f}°/s"
        elif self._saturation > _FACTOR * self._worst_saturation + _SATURATION_MARGIN:
            return "the torque stayed at its limit"
        return None
