"""The limits on the body's motion."""

from math import degrees, hypot, radians

from bench_config.models import Config
from service.control.signals import Estimate, Notice
from service.maths import Vector, tilt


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

    def rate_problem(self, body_rate: Vector) -> Notice | None:
        rate = hypot(*body_rate)
        if rate <= self._max_rate:
            return None
        return Notice(
            "rate",
            f"The body turns at {degrees(rate):.0f}°/s, over limits.max_rate_deg_s = "
            f"{self._limits.max_rate_deg_s:g}. Bring it to rest. "
            "If it ran away, `attbench check --move` finds reversed motors.",
        )
