"""What the motors last reported, and whether they can be relied on."""

from math import inf

from bench_config._config import Config
from drivers import DeviceInfo, MotorFeedback
from service.control._signals import Notice


class MotorInput:
    def __init__(self, config: Config) -> None:
        self._max_age = config.limits.max_sample_age
        self.heard_at = -inf
        self.torques: tuple[float, ...] | None = None
        self.speeds: tuple[float, ...] | None = None
        self.positions: tuple[float, ...] | None = None
        self.fault: str | None = None
        self.info: DeviceInfo | None = None
        self.absence = "The actuator is not connected yet."

    def take(self, time: float, feedback: MotorFeedback) -> None:
        self.heard_at = time
        self.torques = feedback.torques or self.torques
        self.speeds = feedback.speeds or self.speeds
        self.positions = feedback.positions or self.positions

    def disconnect(self, reason: str) -> None:
        self.info, self.absence = None, reason
        self.torques = self.speeds = self.positions = self.fault = None

    def problem(self, time: float) -> Notice | None:
        if self.info is None:
            return Notice("actuator_lost", self.absence)
        if self.fault is not None:
            return Notice("motor_fault", self.fault)
        if time - self.heard_at > self._max_age:
            return Notice(
                "actuator_silent",
                f"No report from the motors for {self._max_age * 1000:.0f} ms. Check their cable and power.",
            )
        return None
