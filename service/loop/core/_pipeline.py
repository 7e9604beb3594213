"""One tick, and the commands between ticks.

There is no clock and no I/O here, so live runs, simulation and replay all call this same code, and the
same inputs and commands always give the same torques.
"""

from collections.abc import Callable
from contextlib import suppress
from math import isfinite
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config, Control, Number, Reference
from bench_config.validation import validate
from drivers import DeviceInfo, ImuSample, MotorFeedback
from service.control.allocation import PerMotor, Stance, build_rig
from service.control.law import Law
from service.control.references import Trajectory, check_reference, parse_reference, start_reference
from service.control.sensing import Calibrator
from service.control.signals import Drive, Estimate, Measurement, Notice, Setpoint
from service.loop.core._faults import FAULTS, UNKNOWN_FAULT
from service.loop.core._imu_input import ImuInput
from service.loop.core._injection import Injection, Injector
from service.loop.core._limits import Overruns
from service.loop.core._messages import Check, Command, Event, Level, RefusedError, TickResult, trip
from service.loop.core._modes import (
    ControllerHung,
    Demand,
    Done,
    Mode,
    Pulse,
    Replay,
    ReplayHang,
    SpinDown,
    Track,
)
from service.loop.core._motor_input import MotorInput
from service.loop.core._states import STATE_CODES, TRANSITIONS, State, Trigger
from service.loop.core._supervisor import Supervisor
from service.loop.core._trial_period import TrialPeriod
from service.loop.telemetry import Sample, SampleWriter
from service.maths import ZERO, to_euler_deg

# The kind, level and words of the event that records a command; None if there was nothing to do.
Record = tuple[str, Level, str] | None
_MOTORS_OFF = Demand()


class Pipeline:
    """Its public attributes are for reading. It changes only through its methods."""

    def __init__(self, config: Config, epoch: float = 0.0, noise_free: bool = False) -> None:
        period = 1.0 / config.loop.rate_hz
        self.config, self._epoch = config, epoch
        # After a long pause, one step of that length would throw the estimator off.
        self._longest_step = max(0.1, 5 * period)
        self._imu, self._motors, self._injector = ImuInput(config, noise_free), MotorInput(config), Injector()
        self._calibrator, self._law, self._rig = Calibrator(config), Law(config), build_rig(config)
        self._overruns, self._trial, self._writer = (
            Overruns(period),
            TrialPeriod(config),
            SampleWriter(config),
        )
        self._supervisor = Supervisor(config, self._imu, self._motors, self._rig, self._overruns)
        self._mode: Mode | None = None  # set exactly while armed
        self._track: Track | None = None  # the mode, or what runs beneath it
        self._setpoint: Setpoint | None = None  # the newest since arming
        self._inputs: tuple[ImuSample | None, MotorFeedback | None] = (None, None)
        self._drive = Drive()
        self._events: list[Event] = []
        self._warning: str | None = None  # the name of the rig's, once announced
        self.state = State.STARTING
        self.faults: tuple[Notice, ...] = ()
        self.reference: Reference | None = config.reference
        self.last = TickResult(-1, -period, self.state)
        self.in_plugin = False  # for a signal handler, which may raise `ControllerHung` only then

    @property
    def parameters(self) -> Control:
        return self._law.parameters

    def set_epoch(self, epoch: float) -> None:
        """The Unix time of the first tick."""
        self._epoch = epoch

    def tick(
        self, number: int, time: float, imu: ImuSample | None, feedback: MotorFeedback | None
    ) -> TickResult:
        """The tick that was due at `time`."""
        last = self.last
        dt = min(time - last.time, self._longest_step)
        self._overruns.count(number - last.number - 1)

        reading, drive = self._read(time, imu, feedback)
        measurement = self._calibrator.apply(reading, drive, last.estimate.rate if last.estimate else ZERO)
        estimate = self._estimate(dt, measurement, drive)
        self._supervise(time, estimate)
        torque, setpoint, motor_torques = self._step_mode(time, dt, estimate)
        allocated = torque and self._rig.allocate(torque)
        motor_torques = motor_torques or allocated

        if estimate and torque and setpoint:
            self._judge_parameters(time, dt, estimate, setpoint)
        return self._conclude(number, time, estimate, motor_torques)

    def apply(self, command: Command) -> None:
        """Between ticks: wholly, or with an error and not at all. Each action has its `_on_` method."""
        handler: Callable[[Any], Record] | None = getattr(self, f"_on_{command.action}", None)
        if handler is None:
            raise InputError(f"There is no action {command.action!r}.")
        place = len(self._events)
        if record := handler(command.value):
            self._events.insert(place, self._event(*record, command.origin, command))

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def checks(self) -> list[Check]:
        latched = ", ".join(fault.name for fault in self.faults)
        problems = {
            "faults": f"Latched: {latched}. Remove the cause, then reset." if latched else None,
            **self._supervisor.checks(self.last.time, self._law, self.last.estimate),
            "reference": self._why_unreachable(),
        }
        return [Check(name, problem is None, problem or "") for name, problem in problems.items()]

    def status(self) -> dict[str, Any]:
        return {
            "name": self.config.name,
            "state": self.state.value,
            "faults": [fault._asdict() for fault in self.faults],
            "checks": [check._asdict() for check in self.checks()],
            "warnings": self._supervisor.warnings() + self._injector.warnings(),
            "control": self._law.describe(),
        }

    def sample(self) -> Sample:
        """The last tick."""
        last, writer = self.last, self._writer
        sample = writer.blank.copy()
        sample["timestamp"], sample["time"], sample["tick"] = self._epoch + last.time, last.time, last.number
        sample["state"], sample["state_code"] = last.state.value, STATE_CODES[last.state]
        sample["missed"], sample["saturated"] = self._overruns.missed, int(last.saturated)
        sample.update(self._law.telemetry())
        writer.put_body(sample, last.estimate, last.setpoint, last.torque + self._drive.torque)
        writer.put_motors(sample, last.motor_torques, self._motors.speeds, self._rig.joint_angles)
        writer.put_inputs(sample, *self._inputs)
        return sample

    def stance(self) -> Stance | None:
        """Where a gimbal's base and joints are."""
        return self.last.estimate and self._rig.stance(self.last.estimate.q)

    def silence(self, role: str) -> float:
        """Seconds since that device last gave all that is needed of it."""
        if role == "actuator":
            return self.last.time - self._motors.heard_at
        spoilt = self._injector.fault != "none"
        return 0.0 if spoilt else self.last.time - self._imu.alive_at(self.parameters.use_compass)

    def follow_recording(self, state: str, motor_torques: PerMotor) -> None:
        """Have the next tick end in this recorded state, with these torques, whatever it would decide."""
        if state == State.ARMED and self._mode is None and (estimate := self.last.estimate):
            self._on_reset(None)
            self._move(Trigger.READY)
            with suppress(BenchError):
                self._start_tracking(estimate)
            self._enter(Replay(self._track, _MOTORS_OFF))
        if self._mode is not None:
            ending = Done(Trigger.TRIP if state == State.FAULT else Trigger.DISARM)
            outcome = Demand(motor_torques=motor_torques) if state == State.ARMED else ending
            self._mode = Replay(self._track, outcome)

    def follow_recorded_hang(self) -> None:
        if self._mode is not None:
            self._mode = ReplayHang()

    # The stages of a tick.

    def _read(
        self, time: float, imu: ImuSample | None, feedback: MotorFeedback | None
    ) -> tuple[ImuSample, Drive]:
        if imu is not None and not isfinite(_total(imu[:3]) + imu.age):
            imu = self._discard("The IMU")
        if feedback is not None and not isfinite(_total(feedback[:3])):
            feedback = self._discard("A motor")
        self._inputs = (imu, feedback)
        motors, rig, commanded = self._motors, self._rig, self.last.motor_torques
        if feedback is not None:
            motors.take(time, feedback)
            rig.update(motors.speeds, motors.positions)
        if self._injector.fault != "none":
            imu = self._injector.spoil(time, imu)
        reported = commanded and motors.torques
        torque = rig.body_torque(reported) if reported else self.last.torque
        self._drive = Drive(torque, rig.momentum, reported or commanded, motors.positions)
        return self._imu.take(time, imu), self._drive

    def _discard(self, source: str) -> Any:
        self.apply(trip("non_finite", f"{source} gave a value that is not a number. Check its firmware."))

    def _estimate(self, dt: float, measurement: Measurement, drive: Drive) -> Estimate | None:
        try:
            estimate = self._law.estimate(dt, measurement, drive)
            if estimate is not None and not isfinite(sum(estimate.q + estimate.rate + estimate.disturbance)):
                raise FloatingPointError
        except (ArithmeticError, ValueError):
            self._latch(Notice("non_finite", "The observer diverged and was restarted. Lower its gains."))
            self._law = Law(self.config.model_copy(update={"control": self.parameters}))
            self._tell_law_of_imu()
            return None
        return estimate

    def _supervise(self, time: float, estimate: Estimate | None) -> None:
        if (mode := self._mode) is None:
            return
        if estimate is None:
            self._latch(Notice("no_estimate", self._law.not_ready() or "The attitude estimate was lost."))
        elif mode.supervised:
            fault = self._supervisor.fault(time, self._law, estimate)
            if fault and fault.name not in mode.waives:
                self._latch(fault)

    def _step_mode(self, time: float, dt: float, estimate: Estimate | None) -> Demand:
        if isinstance(self._mode, Pulse) and time > self._mode.ends:
            self._mode = self._track
        if (mode := self._mode) is None or estimate is None:
            return _MOTORS_OFF
        try:
            self.in_plugin = True
            try:
                outcome = mode.step(time, dt, estimate)
            finally:
                self.in_plugin = False
        except ControllerHung:
            self.apply(trip("controller_hung", "The controller did not return. It must never wait or loop."))
        except FloatingPointError as error:
            self._latch(Notice("non_finite", f"The controller gave no finite number: {error}. Correct it."))
        except (Exception, SystemExit) as error:
            self._latch(Notice("controller_failed", f"The controller raised {error!r:.300}. Correct it."))
        else:
            if isinstance(outcome, Demand):
                self._setpoint = outcome.setpoint
                return outcome
            if outcome.message:
                self._announce(mode.name, "info", outcome.message)
            self._move(outcome.trigger)
        return _MOTORS_OFF

    def _judge_parameters(self, time: float, dt: float, estimate: Estimate, setpoint: Setpoint) -> None:
        if worse := self._trial.judge(time, dt, estimate, setpoint, self._rig.saturated):
            self._roll_back(worse)

    def _conclude(
        self, number: int, time: float, estimate: Estimate | None, torques: PerMotor | None
    ) -> TickResult:
        rig = self._rig
        if self._mode is None or torques is None:
            self.last = TickResult(number, time, self.state, estimate)
            if self.state is State.STARTING:
                self._finish_starting()
                self.last = TickResult(number, time, self.state, estimate)
        else:
            body = rig.body_torque(torques)
            self.last = TickResult(
                number, time, self.state, estimate, self._setpoint, torques, body, rig.saturated
            )
        for notice in self._law.take_notices():
            self._announce(notice.name, "warning", notice.message)
        if rig.warning and rig.warning.name != self._warning:
            self._announce(rig.warning.name, "warning", rig.warning.message)
        self._warning = rig.warning.name if rig.warning else None
        return self.last

    # States and faults.

    def _move(self, trigger: Trigger) -> None:
        before, self.state = self.state, TRANSITIONS.get((self.state, trigger), self.state)
        if trigger in (Trigger.DISARM, Trigger.TRIP):
            self._release(disarm=before is State.ARMED)
        if self.state is not before:
            self._announce("state", "info", f"State: {self.state}.", data={"state": self.state.value})

    def _release(self, disarm: bool) -> None:
        self._mode = self._track = self._setpoint = self.reference = None
        self._trial.end()
        if disarm:
            self._law.disarm()

    def _enter(self, mode: Mode) -> None:
        self._overruns.forgive()
        self._move(Trigger.ARM)
        self._mode = mode if self.state is State.ARMED else None

    def _finish_starting(self) -> None:
        if self.state is State.STARTING and not any(
            self._supervisor.readiness(self.last.time, self._law, self.last.estimate).values()
        ):
            self._move(Trigger.READY)

    def _latch(self, fault: Notice) -> None:
        if FAULTS.get(fault.name, UNKNOWN_FAULT).rolls_back:
            self._roll_back(f"the fault {fault.name} followed")
        if all(known.name != fault.name for known in self.faults):
            self.faults += (fault,)
            self._announce("fault", "error", fault.message, data={"name": fault.name})
        self._move(Trigger.TRIP)

    def _roll_back(self, reason: str) -> None:
        if fallback := self._trial.fallback:
            self._trial.end()
            try:
                self._law.retune(fallback)
            except InputError as error:
                self._latch(Notice("controller_failed", f"The old parameters could not be restored. {error}"))
                return
            message = f"The last parameter change was taken back: {reason}."
            self._announce("parameters", "warning", message, "rollback", fallback.model_dump(mode="json"))

    def _announce(
        self, kind: str, level: Level, message: str, origin: str = "service", data: Any = None
    ) -> None:
        self._events.append(self._event(kind, level, message, origin, None)._replace(data=data))

    def _event(self, kind: str, level: Level, message: str, origin: str, command: Command | None) -> Event:
        return Event(self.last.number, self._epoch + self.last.time, kind, level, message, origin, command)

    # Actions. Each checks everything before it changes anything.

    def _on_arm(self, terms: dict[str, float] | None) -> Record:
        # A lease needs a clock, so the tick process keeps it, and applies a `trip` when it lapses.
        record = f"Armed under a lease of {terms['lease']:g} s." if terms else "Armed."
        if self._track is not None:
            return ("lease", "info", record) if terms else None
        estimate = self._require_checks()
        try:
            track = self._start_tracking(estimate)
        except Exception as error:
            self._law.disarm()
            raise _refusal("controller", f"The controller cannot start: {error}") from None
        self._enter(track)
        return "arm", "info", record

    def _on_spin_down(self, _: None) -> Record:
        if self.config.rig.kind != "wheels":
            raise _refusal("rig", "This rig has no wheels to spin down. Disarm it instead.")
        self._require_checks(waived=("rig", "reference"))
        if self._motors.speeds is None:
            raise _refusal("rig", "The motors report no speeds. Let the wheels coast.")
        self._release(disarm=True)
        self._enter(SpinDown(self._rig))
        return "spin_down", "info", "Slowing the wheels. The attitude is not held meanwhile."

    def _on_disarm(self, _: None) -> Record:
        # Recorded even if it changes nothing, like a Stop: whoever was about to arm must hear of it.
        self._move(Trigger.DISARM)
        return "disarm", "info", "Disarmed."

    def _on_stop(self, _: None) -> Record:
        self._latch(Notice("stop", "Stopped by an operator. Reset when it is safe."))
        return "stop", "warning", "Stop."

    def _on_reset(self, _: None) -> Record:
        if self.state is not State.FAULT:
            return None
        self.faults = ()
        self._injector.end()
        self._move(Trigger.RESET)
        self._finish_starting()
        return "reset", "info", "Faults cleared."

    def _on_set_parameters(self, value: Any) -> Record:
        previous, control = self.parameters, validate(Control, value)
        self._refuse_if_busy()
        self._law.retune(control)
        if self._setpoint is not None:
            self._trial.begin(self.last.time, previous)
        return "parameters", "info", f"Parameters set: {_changes(previous, control) or 'no change'}."

    def _on_set_reference(self, value: Any) -> Record:
        reference, estimate = parse_reference(value), self.last.estimate
        self._check(reference)
        self._refuse_if_busy()
        if self._track is not None and estimate is not None:
            self._track.follow(self._trajectory(reference, estimate))
            self._trial.expect_step()
        self.reference = reference
        return "reference", "info", f"New {reference.kind} reference."

    def _on_inject(self, value: Any) -> Record:
        injection = validate(Injection, value)
        self._injector.begin(injection, self.last.time)
        return "inject", "warning", f"Injected fault: {injection.fault}."

    def _on_excite(self, value: Any) -> Record:
        rig, torques = self.config.rig, validate(tuple[Number, ...], value)
        if len(torques) != rig.motor_count or max(map(abs, torques)) > rig.max_torque:
            raise InputError(f"Give {rig.motor_count} torques, each within ±{rig.max_torque:g} N·m.")
        self._refuse_if_busy()
        if self._track is None:
            raise _refusal("state", "The rig is not armed.")
        self._mode = Pulse(self._track, torques, self.last.time)
        return "excite", "info", "Open-loop pulse."

    def _on_connected(self, value: Any) -> Record:
        info = DeviceInfo(**value["info"])
        self._input(value["role"]).connect(info)
        if value["role"] == "imu":
            self._tell_law_of_imu()
        return "device", "info", f"{value['role']}: connected to {info.identity}."

    def _on_lost(self, value: Any) -> Record:
        role, reason = value["role"], value["reason"]
        self._input(role).disconnect(reason)
        if self.state is State.ARMED:
            self._latch(Notice(f"{role}_lost", reason))
        return "device", "error", reason

    def _on_motor_fault(self, fault: str | None) -> Record:
        self._motors.take_fault(fault)
        return ("device", "error", fault) if fault else ("device", "info", "The motors report no fault.")

    def _on_trip(self, value: Any) -> Record:
        if self.state is not State.ARMED:
            return None
        self._latch(Notice(value["name"], value["message"]))
        return "trip", "warning", "Motors off."

    def _input(self, role: str) -> ImuInput | MotorInput:
        inputs: dict[str, ImuInput | MotorInput] = {"imu": self._imu, "actuator": self._motors}
        return inputs[role]

    def _tell_law_of_imu(self) -> None:
        if info := self._imu.info:
            self._law.set_sensor_rates(info.accel_hz or self.config.loop.rate_hz, info.mag_hz, info.gyro_hz)

    def _require_checks(self, waived: tuple[str, ...] = ()) -> Estimate:
        failed = [check for check in self.checks() if not check.ok and check.name not in waived]
        if failed or self.last.estimate is None:
            raise RefusedError(failed)
        self._finish_starting()
        return self.last.estimate

    def _refuse_if_busy(self) -> None:
        if self._mode is not None and self._mode.busy:
            raise _refusal("rig", self._mode.busy)

    def _start_tracking(self, estimate: Estimate) -> Track:
        self._law.arm()
        reference = self.reference or parse_reference({"kind": "hold", "euler_deg": to_euler_deg(estimate.q)})
        self._track = Track(self._law, self._rig, self._trajectory(reference, estimate))
        self.reference = reference
        return self._track

    def _trajectory(self, reference: Reference, estimate: Estimate) -> Trajectory:
        """It sets out from the present setpoint, so that a change in mid-motion is smooth."""
        start = self._setpoint or Setpoint(estimate.q, ZERO, ZERO)
        return start_reference(reference, self.config, start, self._rig.momentum or ZERO, self.stance())

    def _check(self, reference: Reference) -> None:
        check_reference(reference, self.config, self.last.estimate and self.last.estimate.q, self.stance())

    def _why_unreachable(self) -> str | None:
        if self.reference is not None and self.state is not State.ARMED:
            try:
                self._check(self.reference)
            except InputError as error:
                return str(error)
        return None


def _refusal(name: str, message: str) -> RefusedError:
    return RefusedError([Check(name, False, message)])


def _changes(old: Control, new: Control) -> str:
    def plain(value: Any) -> Any:
        if hasattr(value, "model_dump"):
            return value.model_dump(exclude_none=True)
        return "default" if value is None else value

    return "; ".join(f"{key} = {plain(value)}" for key, value in new if value != getattr(old, key))


def _total(groups: tuple[Any, ...]) -> float:
    """Not finite if any of the values is not."""
    first, second, third = groups
    return sum(first or ()) + sum(second or ()) + sum(third or ())
