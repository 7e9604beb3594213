"""Decides whether the rig may be armed, and whether it may stay so."""

from bench_config.models import Config
from drivers import DeviceInfo
from service.control.allocation import Rig
from service.control.law import Law
from service.control.signals import Estimate, Notice
from service.loop.core._imu_input import ImuInput
from service.loop.core._limits import MotionLimits, Overruns
from service.loop.core._motor_input import MotorInput


class Supervisor:
    """It only asks the parts that it is given, and changes none of them."""

    def __init__(
        self, config: Config, imu: ImuInput, motors: MotorInput, rig: Rig, overruns: Overruns
    ) -> None:
        self._imu, self._motors, self._rig, self._overruns = imu, motors, rig, overruns
        self._limits = MotionLimits(config)

    def fault(self, time: float, law: Law, estimate: Estimate) -> Notice | None:
        """Causes come before their effects, so that the first one found is the one to mend."""
        return (
            self._overruns.problem()
            or self._imu.problem(time, law.parameters.use_compass)
            or self._motors.problem(time)
            or self._limits.rate_problem(estimate)
            or self._limits.tilt_problem(estimate)
            or law.problem()
            or self._rig.fault
        )

    def readiness(self, time: float, law: Law, estimate: Estimate | None) -> dict[str, str | None]:
        """The checks that end the `starting` state, each with what is wrong or None."""
        waiting = None if estimate else "There is no attitude estimate yet. Wait for the IMU."
        return {
            "imu": _message(self._imu.problem(time, law.parameters.use_compass)),
            "actuator": _message(self._motors.problem(time)),
            "estimate": law.not_ready() or waiting,
        }

    def checks(self, time: float, law: Law, estimate: Estimate | None) -> dict[str, str | None]:
        """Those, and the rest of the conditions for arming."""
        return {
            **self.readiness(time, law, estimate),
            "setup": " ".join(blocker for info in self._devices() for blocker in info.blockers) or None,
            "sensors": _message(law.problem()),
            "tilt": _message(estimate and self._limits.tilt_problem(estimate)),
            "rate": _message(estimate and self._limits.rate_problem(estimate)),
            "rig": _message(self._rig.fault),
        }

    def warnings(self) -> list[str]:
        warnings = [warning for info in self._devices() for warning in info.warnings]
        return [*warnings, self._rig.warning.message] if self._rig.warning else warnings

    def _devices(self) -> list[DeviceInfo]:
        return [info for info in (self._imu.info, self._motors.info) if info]


def _message(notice: Notice | None) -> str | None:
    return notice.message if notice else None
