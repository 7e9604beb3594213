"""Decides whether the rig may be armed, and whether it may stay so."""

from collections.abc import Container

from bench_config.models import EXTERNAL_CONTROLLER, Config
from protocols.units import EARTH_FIELD_UT
from service.control.allocation import PerMotor, Rig
from service.control.law import Law
from service.control.signals import Estimate, Measurement, Notice, Setpoint
from service.loop.core.inputs import Inputs
from service.loop.core.supervision._limits import MotionLimits
from service.loop.core.supervision._lost_time import LostTime
from service.loop.core.supervision._monitor import LoopMonitor


class Supervisor:
    """It only asks the inputs, the rig and the law, and changes none of them."""

    def __init__(self, config: Config, inputs: Inputs, rig: Rig, law: Law) -> None:
        self._config, self._inputs, self._rig, self._law = config, inputs, rig, law
        self._stand_in = inputs.truth if config.truth_replaces_compass else None
        self._limits = MotionLimits(config)
        self.lost_time = LostTime(config)

    def arm(self, time: float, estimate: Estimate) -> None:
        self.lost_time.forgive()
        self._monitor = LoopMonitor(self._config, self._rig, self._law, time, estimate)

    def expect_step(self) -> None:
        self._monitor.expect_step()

    def fault(
        self,
        time: float,
        measurement: Measurement,
        estimate: Estimate,
        setpoint: Setpoint | None,
        asked: PerMotor | None,
        waived: Container[str],
    ) -> Notice | None:
        """On each armed tick. `setpoint` and `asked`, the motors' torques, are the last one's."""
        inputs, limits, monitor = self._inputs, self._limits, self._monitor
        blind = not self._law.sees_heading
        monitor.watch(time, measurement, estimate, setpoint, asked, inputs.motors.speeds, blind)
        # Causes come before their effects, so that the first one found is the one to mend.
        for fault in (
            self.lost_time.problem(),
            inputs.imu.problem(time),
            inputs.motors.problem(time),
            self._stand_in and self._stand_in.problem(),
            monitor.fault,
            limits.rate_problem(estimate.rate) or (monitor.rate and limits.rate_problem(monitor.rate)),
            limits.tilt_problem(estimate),
            self._law.problem(),
            self._rig.fault,
            inputs.answers and self._silent_controller(),
        ):
            if fault and fault.name not in waived:
                return fault
        return None

    def readiness(self, time: float, estimate: Estimate | None) -> dict[str, str | None]:
        """The checks that end the `starting` state, each with what is wrong or None."""
        waiting = None if estimate else "There is no attitude estimate yet. Wait for the IMU."
        return {
            "imu": _message(self._inputs.imu.problem(time)),
            "actuator": _message(self._inputs.motors.problem(time)),
            **({"truth": _message(self._stand_in.problem())} if self._stand_in else {}),
            "estimate": self._law.not_ready() or waiting,
        }

    def checks(self, time: float, estimate: Estimate | None) -> dict[str, str | None]:
        """Those, and the rest of the conditions for arming."""
        return {
            **self.readiness(time, estimate),
            "setup": " ".join(blocker for info in self._inputs.infos() for blocker in info.blockers) or None,
            "sensors": self._unearthly_field() or _message(self._law.problem()),
            "tilt": _message(estimate and self._limits.tilt_problem(estimate)),
            "rate": _message(estimate and self._limits.rate_problem(estimate.rate)),
            "rig": _message(self._rig.fault),
            **({"controller": _message(self._silent_controller())} if self._inputs.answers else {}),
        }

    def warnings(self) -> list[str]:
        warnings = [warning for info in self._inputs.infos() for warning in info.warnings]
        warnings += [each.message for each in (self._rig.warning, self._law.lost_zero) if each]
        if self._inputs.truth:
            warnings += self._inputs.truth.warnings()
        return warnings + self._inputs.injector.warnings()

    def _silent_controller(self) -> Notice | None:
        answers, in_charge = self._inputs.answers, self._law.parameters.controller == EXTERNAL_CONTROLLER
        return answers.problem() if answers and in_charge else None

    def _unearthly_field(self) -> str | None:
        """Screening compares the field with a strength that is given. One that is measured needs this."""
        strength, (least, most) = self._law.describe()["field_ut"], EARTH_FIELD_UT
        measured = self._config.field.strength_ut is None and self._law.parameters.use_compass
        if not (measured and strength) or least <= strength <= most:
            return None
        return (
            f"The compass reads {strength:.3g} µT, where the Earth's field is {least:g} to {most:g} µT. "
            "Check its unit, and run `attbench commission` or `attbench calibrate mag`. "
            "If the field really is so, set field.strength_ut."
        )


def _message(notice: Notice | None) -> str | None:
    return notice.message if notice else None
