"""What the motors last reported, and whether they can be relied on."""

from math import inf

from bench_config.models import Config
from drivers import DeviceInfo, MotorFeedback
from service.control.signals import Notice


class MotorInput:
    def __init__(self, config: Config) -> None:
        self._max_age = config.limits.max_sample_age
        self.heard_at = -inf
        self._given_at: dict[str, float] = {}
        self.torques: tuple[float, ...] | None = None
        self.speeds: tuple[float, ...] | None = None
        self.positions: tuple[float, ...] | None = None
        self.fault: str | None = None
        self.info: DeviceInfo | None = None
        self.absence = "The actuator is not connected yet."

    def take(self, time: float, feedback: MotorFeedback) -> None:
        """A report may leave a field out, but one that has come before must keep coming."""
        torques, speeds, positions, _ = feedback
        if torques:
            self.torques, self._given_at["torques"] = torques, time
        if speeds:
            self.speeds, self._given_at["speeds"] = speeds, time
        if positions:
            self.positions, self._given_at["positions"] = positions, time
        self.heard_at = min(self._given_at.values()) if self._given_at else time

    def connect(self, info: DeviceInfo) -> None:
        self.info = info

    def take_fault(self, fault: str | None) -> None:
        self.fault = fault

    def disconnect(self, reason: str) -> None:
        self.info, self.absence = None, reason
        self.torques = self.speeds = self.positions = self.fault = None
        self._given_at.clear()

    def problem(self, time: float) -> Notice | None:
        if self.info is None:
            return Notice("actuator_lost", self.absence)
        if self.fault is not None:
            return Notice("motor_fault", self.fault)
        if time - self.heard_at > self._max_age:
            return Notice(
                "actuator_silent",
                f"No full report from the motors for {self._max_age * 1000:.0f} ms. Check their cable.",
            )
        return None
