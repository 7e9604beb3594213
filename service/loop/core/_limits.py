"""The limits on the body's motion and on missed ticks."""

from math import degrees, hypot, radians

from bench_config.models import Config
from service.control.signals import Estimate, Notice
from service.maths import tilt

# Lost time is forgiven at a tenth of real time; owing more than a device's watchdog allows is a fault.
_FORGIVEN_SHARE = 0.1
_MOST_OWED = 0.09


class MotionLimits:
    def __init__(self, config: Config) -> None:
        self._limits = config.limits
        self._max_tilt = radians(config.limits.max_tilt_deg)
        self._max_rate = radians(config.limits.max_rate_deg_s)

    def tilt_problem(self, estimate: Estimate) -> Notice | None:
        angle = tilt(estimate.q)
        if angle <= self._max_tilt:
            return None
        return Notice(
            "tilt",
            f"Tilt is {degrees(angle):.1f}°, over limits.max_tilt_deg = {self._limits.max_tilt_deg:g}. "
            "Level the rig; if it is level, correct imu.mounting_deg.",
        )

    def rate_problem(self, estimate: Estimate) -> Notice | None:
        rate = hypot(*estimate.rate)
        if rate <= self._max_rate:
            return None
        return Notice(
            "rate",
            f"The body turns at {degrees(rate):.0f}°/s, over limits.max_rate_deg_s = "
            f"{self._limits.max_rate_deg_s:g}. Bring it to rest. "
            "If it ran away, `attbench check --move` finds reversed motors.",
        )


class Overruns:
    def __init__(self, period: float) -> None:
        self._period = period
        self._owed = 0.0
        self.missed = 0

    def count(self, skipped: int) -> None:
        self.missed += skipped
        owed = self._owed + (skipped - _FORGIVEN_SHARE) * self._period
        self._owed = owed if owed > 0.0 else 0.0

    def forgive(self) -> None:
        self._owed = 0.0

    def problem(self) -> Notice | None:
        if self._owed <= _MOST_OWED:
            return None
        return Notice(
            "overrun",
            f"The loop lost {self._owed * 1000:.0f} ms to missed ticks. "
            "Give it real-time rights, unload the computer, or lower loop.rate_hz.",
        )
