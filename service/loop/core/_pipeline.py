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
from bench_config.validation import InvalidValuesError, validate
from drivers import DeviceInfo, ImuSample, MotorFeedback
from service.control.allocation import PerMotor, Stance, build_rig
from service.control.law import Law
from service.control.model import rig_model
from service.control.references import parse_reference
from service.control.sensing import Calibrator
from service.control.signals import Drive, Estimate, Measurement, Notice, Setpoint
from service.loop.core._guard import PluginGuard, PluginHung
from service.loop.core._guidance import Guidance
from service.loop.core._messages import Check, Command, Event, Level, RefusedError, TickResult, trip
from service.loop.core._modes import Brake, Demand, Done, Mode, Pulse, Replay, RideThrough, SpinDown, Track
from service.loop.core._states import STATE_CODES, TRANSITIONS, State, Trigger
from service.loop.core.faults import Stop, policy
from service.loop.core.inputs import Injection, Inputs
from service.loop.core.supervision import Supervisor, TrialPeriod
from service.loop.telemetry import Sample, SampleWriter
from service.maths import ZERO

# The kind, level and words of the event that records a command; None if there was nothing to do.
Record = tuple[str, Level, str] | None
_MOTORS_OFF = Demand()
_NO_READINGS = Measurement(None, None, None, 0.0)
_WATCHDOG_SECONDS = 0.1  # for which the motors keep their last torque when the tick is paused


class Pipeline:
    """Its public attributes are for reading. It changes only through its methods."""

    def __init__(self, config: Config, epoch: float = 0.0, noise_free: bool = False) -> None:
        period = 1.0 / config.loop.rate_hz
        self.config, self._epoch = config, epoch
        # After a long pause, one step of that length would throw the estimator off.
        self._longest_step = max(0.1, 5 * period)
        self._inputs, self._calibrator = Inputs(config, noise_free), Calibrator(config)
        self._law, self._guard, self._rig = Law(config), PluginGuard(), build_rig(config)
        self._guidance, self._trial = Guidance(config, self._rig), TrialPeriod(config)
        self._supervisor = Supervisor(config, self._inputs, self._rig, self._law)
        self._writer = SampleWriter(config)
        self._track = Track(self._law, self._guidance, self._guard)
        self._mode: Mode | None = None  # set exactly while armed
        self._drive = Drive()
        self._events: list[Event] = []
        self._warning: str | None = None  # the name of the rig's, once announced
        self._estimator_failed = False  # a plug-in that has is not called again before a reset
        self.state = State.STARTING
        self.faults: tuple[Notice, ...] = ()
        self.last = TickResult(-1, -period, self.state)

    @property
    def parameters(self) -> Control:
        return self._law.parameters

    @property
    def reference(self) -> Reference | None:
        return self._guidance.reference

    @property
    def in_plugin(self) -> bool:
        """For a signal handler, which may raise `PluginHung` only then."""
        return self._guard.running in self._law.plugins

    def set_epoch(self, epoch: float) -> None:
        """The Unix time of the first tick."""
        self._epoch = epoch

    def tick(
        self, number: int, time: float, imu: ImuSample | None, feedback: MotorFeedback | None
    ) -> TickResult:
        """The tick that was due at `time`."""
        last = self.last
        self._supervisor.lost_time.count(number - last.number - 1, time)
        dt = self._bridge(time - last.time)

        reading, drive = self._read(time, imu, feedback)
        measurement = self._calibrator.apply(reading, drive, last.estimate.rate if last.estimate else ZERO)
        estimate = self._estimate(dt, measurement, drive)
        self._supervise(time, dt, measurement, estimate)
        torque, setpoint, motor_torques = self._step_mode(time, dt, estimate)
        allocated = torque and self._rig.allocate(torque)

        if estimate and torque and setpoint:
            self._review(time, dt, estimate, setpoint)
        return self._conclude(number, time, estimate, motor_torques or allocated)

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
            **self._supervisor.checks(self.last.time, self.last.estimate),
            "reference": self._guidance.why_unreachable(self.last.estimate),
        }
        return [Check(name, problem is None, problem or "") for name, problem in problems.items()]

    def status(self) -> dict[str, Any]:
        return {
            "name": self.config.name,
            "state": self.state.value,
            "mode": self._mode and self._mode.name,
            "faults": [fault._asdict() for fault in self.faults],
            "checks": [check._asdict() for check in self.checks()],
            "warnings": self._supervisor.warnings(),
            "control": self._law.describe(),
        }

    def sample(self) -> Sample:
        """The last tick."""
        last, writer = self.last, self._writer
        sample = writer.blank.copy()
        sample["timestamp"], sample["time"], sample["tick"] = self._epoch + last.time, last.time, last.number
        sample["state"], sample["state_code"] = last.state.value, STATE_CODES[last.state]
        sample["mode"] = last.mode
        sample["missed"], sample["saturated"] = self._supervisor.lost_time.missed, int(last.saturated)
        sample.update(self._law.telemetry())
        writer.put_body(sample, last.estimate, last.setpoint, last.torque + self._drive.torque)
        writer.put_motors(sample, last.motor_torques, self._inputs.motors.speeds, self._rig.joint_angles)
        writer.put_inputs(sample, *self._inputs.given)
        return sample

    def stance(self) -> Stance | None:
        """Where a gimbal's base and joints are."""
        return self.last.estimate and self._rig.stance(self.last.estimate.q)

    def silence(self, role: str) -> float:
        """Seconds since that device last gave all that is needed of it."""
        return self._inputs.silence(role, self.last.time)

    def follow_recording(self, state: str, motor_torques: PerMotor) -> None:
        """Have the next tick end in this recorded state, with these torques, whatever it would decide."""
        if state == State.ARMED and self._mode is None and (estimate := self.last.estimate):
            self.faults = ()
            self._move(Trigger.RESET)
            self._move(Trigger.READY)
            with suppress(BenchError):
                self._start_tracking(estimate)
            self._enter(self._track, estimate)
        if self._mode is not None:
            ending = Done(Trigger.TRIP if state == State.FAULT else Trigger.DISARM)
            outcome = Demand(motor_torques=motor_torques) if state == State.ARMED else ending
            self._mode = Replay(self._track if self._guidance.is_active else None, outcome)

    def follow_recorded_hang(self, part: str) -> None:
        """Have the "controller" or the "estimator" hang on the next tick."""
        self._guard.hang_next(part)

    # The stages of a tick.

    def _bridge(self, elapsed: float) -> float:
        """The length of this tick's step. A pause that is ridden through is first coasted over."""
        longest, part, done = self._longest_step, 0.2 * self._longest_step, 0.0
        if self._mode is not None and longest < elapsed < self.config.limits.ride_through + longest:
            while elapsed - done > 1.5 * part:
                drive = Drive(self.last.torque if done < _WATCHDOG_SECONDS else ZERO, self._rig.momentum)
                if (estimate := self._estimate(part, _NO_READINGS, drive)) and self._guidance.is_active:
                    self._guidance.step(part, estimate)
                done += part
        return min(elapsed - done, longest)

    def _read(
        self, time: float, imu: ImuSample | None, feedback: MotorFeedback | None
    ) -> tuple[ImuSample, Drive]:
        inputs, rig, commanded = self._inputs, self._rig, self.last.motor_torques
        reading, motors = inputs.take(time, imu, feedback), inputs.motors
        if who := inputs.not_finite:
            self.apply(trip("non_finite", f"{who} gave a value that is not a number. Check its firmware."))
        if feedback is not None:
            rig.update(motors.speeds, motors.positions)
        reported = commanded and motors.torques
        torque = rig.body_torque(reported) if reported else self.last.torque
        self._drive = Drive(torque, rig.momentum, reported or commanded, motors.positions)
        return reading, self._drive

    def _estimate(self, dt: float, measurement: Measurement, drive: Drive) -> Estimate | None:
        if self._estimator_failed:
            return None
        try:
            estimate = self._guard.call("estimator", self._law.estimate, dt, measurement, drive)
            if estimate is not None and not isfinite(sum(estimate.q + estimate.rate + estimate.disturbance)):
                raise FloatingPointError("the estimate is not finite")
        except PluginHung:
            self._estimator_failed = True
            self.apply(trip("estimator_hung", "The estimator did not return. It must never wait or loop."))
        except (Exception, SystemExit) as error:
            self._estimator_failed = "estimator" in self._law.plugins
            if self._estimator_failed:
                self._latch(Notice("estimator_failed", f"The estimator raised {error!r:.300}. Correct it."))
            else:
                self._latch(Notice("non_finite", "The observer diverged and was restarted. Lower its gains."))
                self._law.restart()
        else:
            return estimate
        return None

    def _supervise(self, time: float, dt: float, measurement: Measurement, estimate: Estimate | None) -> None:
        if (mode := self._mode) is None:
            return
        if estimate is None:
            self._latch(Notice("no_estimate", self._law.not_ready() or "The attitude estimate was lost."))
        elif mode.supervised:
            lost_time = self._supervisor.lost_time
            fault = self._supervisor.fault(
                time, measurement, estimate, self.last.setpoint, self.last.motor_torques, mode.waives
            )
            if fault is None:
                lost_time.pay_off(dt)
                if isinstance(mode, RideThrough):
                    self._mode = mode.interrupted
                    self._announce(mode.name, "info", "The data are back, and control has resumed.")
            elif not (policy(fault.name).gap and lost_time.rides_through(time)):
                self._latch(fault)
            elif not isinstance(mode, RideThrough):
                self._mode = RideThrough(mode, self._guidance)
                self._announce(
                    self._mode.name, "warning", f"Motors off until the data return. {fault.message}"
                )

    def _step_mode(self, time: float, dt: float, estimate: Estimate | None) -> Demand:
        if isinstance(self._mode, Pulse) and time > self._mode.ends:
            self._mode = self._track
        if (mode := self._mode) is None or estimate is None:
            return _MOTORS_OFF
        try:
            outcome = mode.step(time, dt, estimate)
        except PluginHung:
            self.apply(trip("controller_hung", "The controller did not return. It must never wait or loop."))
        except FloatingPointError as error:
            self._latch(Notice("non_finite", f"The controller gave no finite number: {error}. Correct it."))
        except (Exception, SystemExit) as error:
            self._latch(Notice("controller_failed", f"The controller raised {error!r:.300}. Correct it."))
        else:
            if isinstance(outcome, Demand):
                return outcome
            if outcome.message:
                self._announce(mode.name, "info", outcome.message)
            self._move(outcome.trigger)
        return _MOTORS_OFF

    def _review(self, time: float, dt: float, estimate: Estimate, setpoint: Setpoint) -> None:
        """Takes back parameters, or a move, that are leading to a fault."""
        if worse := self._trial.judge(time, dt, estimate, setpoint, self._rig.saturated):
            self._roll_back(worse)
        if self._guidance.fills_a_wheel:
            self._guidance.follow(None, estimate)
            advice = "Spin down, then ask for it again."
            self._announce(
                "move_abandoned", "warning", f"A wheel is nearly full, so the move has ended. {advice}"
            )

    def _conclude(
        self, number: int, time: float, estimate: Estimate | None, torques: PerMotor | None
    ) -> TickResult:
        rig, mode, setpoint = self._rig, self._mode, self._guidance.setpoint
        if mode is None or torques is None:
            self.last = TickResult(number, time, self.state, mode.name if mode else None, estimate, setpoint)
            self._finish_starting()
        else:
            body = rig.body_torque(torques)
            self.last = TickResult(
                number, time, self.state, mode.name, estimate, setpoint, torques, body, rig.saturated
            )
        for notice in self._law.take_notices():
            self._announce(notice.name, "warning", notice.message)
        if rig.warning and rig.warning.name != self._warning:
            self._announce(rig.warning.name, "warning", rig.warning.message)
        self._warning = rig.warning.name if rig.warning else None
        if self.last.state is not self.state:
            self.last = self.last._replace(state=self.state)
        return self.last

    # States and faults.

    def _move(self, trigger: Trigger) -> None:
        if trigger is Trigger.DISARM and self.faults:
            trigger = Trigger.TRIP  # a Disarm ends the braking, but not the fault behind it
        before, self.state = self.state, TRANSITIONS.get((self.state, trigger), self.state)
        if trigger in (Trigger.DISARM, Trigger.TRIP):
            self._release()
            if before is State.ARMED:
                self._law.disarm()
        if self.state is not before:
            self._announce("state", "info", f"State: {self.state}.", data={"state": self.state.value})

    def _release(self) -> None:
        self._mode = None
        self._guidance.release()
        self._trial.end()

    def _enter(self, mode: Mode, estimate: Estimate) -> None:
        self._supervisor.arm(self.last.time, estimate)
        self._move(Trigger.ARM)
        self._mode = mode if self.state is State.ARMED else None

    def _finish_starting(self) -> None:
        if self.state is State.STARTING and not any(
            self._supervisor.readiness(self.last.time, self.last.estimate).values()
        ):
            self._move(Trigger.READY)

    def _latch(self, fault: Notice) -> None:
        rules = policy(fault.name)
        if rules.rolls_back:
            self._roll_back(f"the fault {fault.name} followed")
        if all(known.name != fault.name for known in self.faults):
            self.faults += (fault,)
            self._announce("fault", "error", fault.message, data={"name": fault.name})
        gentle = rules.stop is Stop.BRAKE or (rules.stop is Stop.BRAKE_ON_GYRO and self._law.gyro_in_use)
        if gentle and self.config.limits.on_fault == "brake" and self._guidance.is_active:
            self._release()
            self._mode = Brake(self._law, rig_model(self.config), self.last.time)
        elif not (gentle and isinstance(self._mode, Brake)):
            self._move(Trigger.TRIP)

    def _roll_back(self, reason: str) -> None:
        if fallback := self._trial.fallback:
            self._trial.end()
            try:
                self._retune(fallback)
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
        if self._guidance.is_active:
            return ("lease", "info", record) if terms else None
        estimate = self._require_checks()
        try:
            self._start_tracking(estimate)
        except Exception as error:
            self._law.disarm()
            raise _refusal("controller", f"The controller cannot start: {error}") from None
        self._enter(self._track, estimate)
        return "arm", "info", record

    def _on_spin_down(self, _: None) -> Record:
        if self.config.rig.kind != "wheels":
            raise _refusal("rig", "This rig has no wheels to spin down. Disarm it instead.")
        estimate = self._require_checks(waived=("rig", "reference"))
        if self._inputs.motors.speeds is None:
            raise _refusal("rig", "The motors report no speeds. Let the wheels coast.")
        self._release()
        self._law.disarm()
        self._enter(SpinDown(self._rig), estimate)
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
            if self.faults:
                self._refuse_if_busy()
            return None
        if self._estimator_failed:
            self._law.restart()
        self.faults, self._estimator_failed = (), False
        self._inputs.injector.end()
        self._move(Trigger.RESET)
        self._finish_starting()
        return "reset", "info", "Faults cleared."

    def _on_set_parameters(self, value: Any) -> Record:
        previous, control = self.parameters, validate(Control, value)
        self._refuse_if_busy()
        if self.state is State.ARMED and (key := _blinds(previous, control)):
            raise InvalidValuesError({key: "heading rests on it while the rig is armed. Disarm first"})
        self._retune(control)
        if self._guidance.setpoint is not None:
            self._trial.begin(self.last.time, previous)
        return "parameters", "info", f"Parameters set: {_changes(previous, control) or 'no change'}."

    def _on_set_reference(self, value: Any) -> Record:
        reference, estimate = parse_reference(value), self.last.estimate
        self._guidance.check(reference, estimate)
        self._refuse_if_busy()
        if self._guidance.is_active and estimate is not None:
            self._guidance.follow(reference, estimate)
            self._law.new_reference()
            self._trial.expect_step()
            if not getattr(reference, "shaped", True):
                self._supervisor.expect_step()
        else:
            self._guidance.keep(reference)
        return "reference", "info", f"New {reference.kind} reference."

    def _on_inject(self, value: Any) -> Record:
        injection = validate(Injection, value)
        self._inputs.injector.begin(injection, self.last.time)
        return "inject", "warning", f"Injected fault: {injection.fault}."

    def _on_excite(self, value: Any) -> Record:
        rig, torques = self.config.rig, validate(tuple[Number, ...], value)
        if len(torques) != rig.motor_count or max(map(abs, torques)) > rig.max_torque:
            raise InputError(f"Give {rig.motor_count} torques, each within ±{rig.max_torque:g} N·m.")
        self._refuse_if_busy()
        if not isinstance(self._mode, Track | Pulse):
            raise _refusal("state", "The rig is not armed.")
        self._mode = Pulse(self._track, torques, self.last.time)
        return "excite", "info", "Open-loop pulse."

    def _on_connected(self, value: Any) -> Record:
        info = DeviceInfo(**value["info"])
        self._inputs.by_role[value["role"]].connect(info)
        if value["role"] == "imu":
            self._law.set_sensor_rates(info.accel_hz or self.config.loop.rate_hz, info.mag_hz, info.gyro_hz)
        return "device", "info", f"{value['role']}: connected to {info.identity}."

    def _on_lost(self, value: Any) -> Record:
        role, reason = value["role"], value["reason"]
        self._inputs.by_role[role].disconnect(reason)
        if self.state is State.ARMED:
            self._latch(Notice(f"{role}_lost", reason))
        return "device", "error", reason

    def _on_motor_fault(self, fault: str | None) -> Record:
        self._inputs.motors.take_fault(fault)
        return ("device", "error", fault) if fault else ("device", "info", "The motors report no fault.")

    def _on_trip(self, value: Any) -> Record:
        fault = Notice(value["name"], value["message"])
        if (self.state is not State.ARMED and not self._estimator_failed) or fault in self.faults:
            return None
        self._latch(fault)
        return "trip", "warning", "Braking." if self._mode else "Motors off."

    def _retune(self, control: Control) -> None:
        self._law.retune(control)
        self._inputs.imu.need_compass(control.use_compass)

    def _require_checks(self, waived: tuple[str, ...] = ()) -> Estimate:
        failed = [check for check in self.checks() if not check.ok and check.name not in waived]
        if failed or self.last.estimate is None:
            raise RefusedError(failed)
        self._finish_starting()
        return self.last.estimate

    def _refuse_if_busy(self) -> None:
        if self._mode is not None and self._mode.busy:
            raise _refusal("rig", self._mode.busy)

    def _start_tracking(self, estimate: Estimate) -> None:
        self._law.arm()
        self._guidance.follow(self.reference, estimate)


def _blinds(old: Control, new: Control) -> str | None:
    """The key whose change would take away the sensor that sees heading."""
    if old.use_compass and not new.use_compass:
        return "use_compass"
    return "use_gyro" if old.use_gyro and not (new.use_gyro or new.use_compass) else None


def _refusal(name: str, message: str) -> RefusedError:
    return RefusedError([Check(name, False, message)])


def _changes(old: Control, new: Control) -> str:
    def plain(value: Any) -> Any:
        if hasattr(value, "model_dump"):
            return value.model_dump(exclude_none=True)
        return "default" if value is None else value

    return "; ".join(f"{key} = {plain(value)}" for key, value in new if value != getattr(old, key))
