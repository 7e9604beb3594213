"""One tick: read, estimate, control, limit.

There is no clock and no I/O here, so live runs, simulation and replay all call this same code, and the
same inputs and commands always give the same torques.
"""

from dataclasses import asdict
from math import degrees, isfinite
from typing import Any

from bench_config import InputError
from bench_config.models import Config, Control
from drivers import DeviceInfo, ImuSample, MotorFeedback
from service.control.allocation import build_rig
from service.control.law import Law
from service.control.signals import Estimate, Measurement, Notice, Setpoint
from service.loop.core._commands import perform
from service.loop.core._imu_input import ImuInput
from service.loop.core._injection import Injector
from service.loop.core._limits import MotionLimits, Overruns
from service.loop.core._messages import Check, Command, Event, Level
from service.loop.core._motor_input import MotorInput
from service.loop.core._pilot import Pilot, Torques
from service.loop.core._probation import Probation
from service.loop.core._states import STATE_CODES, TRANSITIONS, State, Trigger
from service.loop.core._status import arming_checks, readiness, status_of
from service.loop.telemetry import Sample, SampleWriter
from service.maths import ZERO

_ARMED, _STARTING = State.ARMED, State.STARTING


class ControllerHung(BaseException):
    """Raised into a controller from a signal handler; not an `Exception`, so a plug-in will not catch it."""


def connected(role: str, info: DeviceInfo) -> Command:
    return Command("connected", {"role": role, "info": asdict(info)})


def trip(name: str, message: str) -> Command:
    """Latches a fault, if armed, for a cause that the tick's recorded inputs would not show."""
    return Command("trip", {"name": name, "message": message})


class Pipeline:
    def __init__(self, config: Config, epoch: float = 0.0, noise_free: bool = False) -> None:
        self.config, self.epoch = config, epoch
        self.control: Control = config.control
        self.law = Law(config)
        self.rig = build_rig(config)
        self.imu, self.motors = ImuInput(config, noise_free), MotorInput(config)
        self.pilot, self.probation, self.injector = Pilot(config, self.rig), Probation(config), Injector()
        self._period = 1.0 / config.loop.rate_hz
        # After a long pause, one step of that length would throw the observer off.
        self._longest_step = max(0.1, 5 * self._period)
        self.overruns, self.limits = Overruns(self._period), MotionLimits(config)
        self._writer = SampleWriter(config)
        self.state = _STARTING
        self.faults: list[Notice] = []
        self.events: list[Event] = []
        self.number, self.time = -1, -self._period
        self.estimate: Estimate | None = None
        self.torque = self._applied = ZERO
        self._commanded: Torques | None = None
        self._inputs: tuple[ImuSample | None, MotorFeedback | None] = (None, None)
        self._warning: str | None = None

    @property
    def setpoint(self) -> Setpoint | None:
        return self.pilot.setpoint

    def apply(self, command: Command) -> None:
        """Between ticks: wholly, or with an error and not at all."""
        place = len(self.events)
        if record := perform(self, command):
            self.events.insert(place, self._event(*record, command.origin, command))

    def tick(
        self, number: int, time: float, imu: ImuSample | None, feedback: MotorFeedback | None
    ) -> Torques | None:
        """Motor torques for the tick that was due at `time`, or None for motors off."""
        dt = min(time - self.time, self._longest_step)
        self.overruns.count(number - self.number - 1)
        if imu is not None and not isfinite(_total(imu[:3]) + imu.age):
            imu = self._discard("The IMU")
        if feedback is not None and not isfinite(_total(feedback[:3])):
            feedback = self._discard("A motor")
        self._inputs = (imu, feedback)
        if feedback is not None:
            self.motors.take(time, feedback)
            self.rig.update(self.motors.speeds, self.motors.positions)
        if self.injector.fault != "none":
            imu = self.injector.spoil(time, imu)
        estimate = self._estimate(dt, self.imu.measure(time, imu))
        torques = self._drive(time, dt, estimate) if self.state is _ARMED and estimate else None
        self._commanded = torques
        self.torque = self.rig.body_torque(torques) if torques else ZERO
        self.number, self.time = number, time
        self.finish_starting()
        if self.law.notices or self.rig.warning or self._warning:
            self._pass_on_notices()
        return torques

    def checks(self) -> list[Check]:
        return arming_checks(self)

    def status(self) -> dict[str, Any]:
        return status_of(self)

    def sample(self) -> Sample:
        sample = self._writer.blank.copy()
        sample["timestamp"], sample["time"], sample["tick"] = self.epoch + self.time, self.time, self.number
        sample["state"], sample["state_code"] = self.state.value, STATE_CODES[self.state]
        sample["missed"] = self.overruns.missed
        sample["saturated"] = int(self._commanded is not None and self.rig.saturated)
        if self.pilot.setpoint is not None:
            sample["tracking_error_deg"] = degrees(self.pilot.error)
        sample.update(self.law.telemetry())
        self._writer.put_body(sample, self.estimate, self.pilot.setpoint, self.torque + self._applied)
        self._writer.put_motors(sample, self._commanded, self.motors.speeds, self.rig.joint_angles)
        self._writer.put_inputs(sample, *self._inputs)
        return sample

    def move(self, trigger: Trigger) -> None:
        before, self.state = self.state, TRANSITIONS.get((self.state, trigger), self.state)
        if trigger in (Trigger.DISARM, Trigger.TRIP):
            self.pilot.release()
            self.probation.end()
            if before is _ARMED:
                self.law.disarm()
        if self.state is not before:
            self.announce("state", "info", f"State: {self.state}.", data={"state": self.state.value})

    def finish_starting(self) -> None:
        if self.state is _STARTING and not any(readiness(self).values()):
            self.move(Trigger.READY)

    def latch(self, fault: Notice) -> None:
        if fault.name in ("rate", "tilt", "non_finite", "controller_failed"):
            self._roll_back(f"the fault {fault.name} followed")
        if all(known.name != fault.name for known in self.faults):
            self.faults.append(fault)
            self.announce("fault", "error", fault.message, data={"name": fault.name})
        self.move(Trigger.TRIP)

    def announce(
        self, kind: str, level: Level, message: str, origin: str = "service", data: Any = None
    ) -> None:
        self.events.append(self._event(kind, level, message, origin, None)._replace(data=data))

    def _event(self, kind: str, level: Level, message: str, origin: str, command: Command | None) -> Event:
        return Event(self.number, self.epoch + self.time, kind, level, message, origin, command)

    def _discard(self, source: str) -> Any:
        self.apply(trip("non_finite", f"{source} gave a value that is not a number. Check its firmware."))

    def _estimate(self, dt: float, measurement: Measurement) -> Estimate | None:
        reported = self.motors.torques
        self._applied = self.rig.body_torque(reported) if reported and self._commanded else self.torque
        try:
            estimate = self.law.estimate(dt, measurement, self._applied, self.rig.momentum)
            if estimate is not None and not isfinite(sum(estimate.q + estimate.rate + estimate.disturbance)):
                raise FloatingPointError
        except (ArithmeticError, ValueError):
            estimate = None
            self.latch(Notice("non_finite", "The observer diverged and was restarted. Lower its gains."))
            self.law = Law(self.config.model_copy(update={"control": self.control}))
            self.tell_law_of_imu()
        self.estimate = estimate
        if estimate is None and self.state is _ARMED:
            self.latch(Notice("no_estimate", self.law.not_ready or "The attitude estimate was lost."))
        return estimate

    def tell_law_of_imu(self) -> None:
        if info := self.imu.info:
            self.law.set_sensor_rates(info.accel_hz or self.config.loop.rate_hz, info.mag_hz, info.gyro_hz)

    def _drive(self, time: float, dt: float, estimate: Estimate) -> Torques | None:
        pilot = self.pilot
        if fault := (
            self.overruns.problem()
            or self.imu.problem(time, self.control.use_compass)
            or self.motors.problem(time)
            or self.limits.rate_problem(estimate)
            or self.limits.tilt_problem(estimate)
            or self.law.problem
            or self._rig_problem()
        ):
            self.latch(fault)
            return None
        try:
            torques = pilot.drive(self.law, time, dt, estimate)
        except ControllerHung:
            self.apply(trip("controller_hung", "The controller did not return. It must never wait or loop."))
            return None
        except FloatingPointError as error:
            self.latch(Notice("non_finite", f"The controller gave no finite number: {error}. Correct it."))
            return None
        except (Exception, SystemExit) as error:
            self.latch(Notice("controller_failed", f"The controller raised {error!r:.300}. Correct it."))
            return None
        if torques is None:
            self.announce("spin_down", "info", "The wheels are at rest.")
            self.move(Trigger.DISARM)
        elif worse := self.probation.judge(time, dt, pilot, self.rig.saturated):
            self._roll_back(worse)
        return torques if self.state is _ARMED else None

    def _rig_problem(self) -> Notice | None:
        # Slowing the wheels is the cure for this fault, so it must not prevent it.
        fault = self.rig.fault
        return None if fault and fault.name == "wheel_speed" and self.pilot.spinning_down else fault

    def _roll_back(self, reason: str) -> None:
        if fallback := self.probation.fallback:
            self.probation.end()
            try:
                self.law.retune(fallback)
            except InputError as error:
                self.latch(Notice("controller_failed", f"The old parameters could not be restored. {error}"))
                return
            self.control = fallback
            message = f"The last parameter change was taken back: {reason}."
            self.announce("parameters", "warning", message, "rollback", fallback.model_dump(mode="json"))

    def _pass_on_notices(self) -> None:
        for notice in self.law.notices:
            self.announce(notice.name, "warning", notice.message)
        self.law.notices.clear()
        warning = self.rig.warning
        if warning and warning.name != self._warning:
            self.announce(warning.name, "warning", warning.message)
        self._warning = warning.name if warning else None


def _total(groups: tuple[Any, ...]) -> float:
    """Not finite if any of the values is not."""
    first, second, third = groups
    return sum(first or ()) + sum(second or ()) + sum(third or ())
