"""The first stage of a tick: taking in what the drivers gave."""

from math import isfinite
from typing import Any

from bench_config.models import Config
from drivers import DeviceInfo, ImuSample, MotorFeedback
from service.loop.core.inputs._answers import AnswerInput
from service.loop.core.inputs._imu import ImuInput
from service.loop.core.inputs._injection import Injector
from service.loop.core.inputs._input import Input
from service.loop.core.inputs._motors import MotorInput
from service.loop.core.inputs._truth import TruthInput


class Inputs:
    def __init__(self, config: Config, noise_free: bool) -> None:
        self.imu, self.motors, self.injector = ImuInput(config, noise_free), MotorInput(config), Injector()
        self.by_role: dict[str, Input] = {"imu": self.imu, "actuator": self.motors}
        self.answers = AnswerInput(config.external, config.loop.rate_hz) if config.external else None
        if self.answers:
            self.by_role["external"] = self.answers
        self.truth = TruthInput(config.truth) if config.truth else None
        if self.truth:
            self.by_role["truth"] = self.truth
        self.given: tuple[ImuSample | None, MotorFeedback | None] = (None, None)  # as a recording keeps them
        self.not_finite: str | None = None  # who gave no number on this tick

    def take(self, time: float, imu: ImuSample | None, feedback: MotorFeedback | None) -> ImuSample:
        """The IMU's vectors that are new."""
        self.not_finite = None
        if imu is not None and not isfinite(_total(imu[:3]) + imu.age):
            imu, self.not_finite = None, "The IMU"
        if feedback is not None and not isfinite(_total(feedback[:3])):
            feedback, self.not_finite = None, "A motor"
        self.given = (imu, feedback)
        if feedback is not None:
            self.motors.take(time, feedback)
        if self.injector.fault != "none":
            imu = self.injector.spoil(time, imu)
        return self.imu.take(time, imu)

    def silence(self, role: str, time: float) -> float:
        """Seconds since that device last gave all that is needed of it."""
        # Reopening the IMU would not cure an injected fault.
        spoilt = role == "imu" and self.injector.fault != "none"
        return 0.0 if spoilt else time - self.by_role[role].alive_at()

    def infos(self) -> list[DeviceInfo]:
        return [each.info for each in self.by_role.values() if each.info]


def _total(groups: tuple[Any, ...]) -> float:
    """Not finite if any of the values is not."""
    first, second, third = groups
    return sum(first or ()) + sum(second or ()) + sum(third or ())
