"""What each action does. A handler checks everything before it changes anything."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bench_config import BenchError, InputError, with_place
from bench_config.models import EXTERNAL_CONTROLLER, Config, Control, Number
from bench_config.validation import InvalidValuesError, validate
from drivers import DeviceInfo
from service.control.allocation import Rig
from service.control.law import Law
from service.control.references import parse_reference
from service.control.signals import Estimate, Notice
from service.loop.core._guidance import Guidance
from service.loop.core._journal import Journal
from service.loop.core._messages import Check, Command, Level, RefusedError, TickResult
from service.loop.core._modes import Mode, Pulse, SpinDown, Track
from service.loop.core._safety import Safety
from service.loop.core._states import State, Trigger
from service.loop.core.inputs import Injection, Inputs
from service.loop.core.supervision import Supervisor

# The kind, level and words of the event that records a command; None if there was nothing to do.
Record = tuple[str, Level, str] | None


@dataclass
class Commands:
    """The action `name` is the method `_on_name`."""

    _config: Config
    _inputs: Inputs
    _law: Law
    _rig: Rig
    _guidance: Guidance
    _supervisor: Supervisor
    _safety: Safety
    _journal: Journal
    _track: Track

    def apply(self, command: Command, last: TickResult) -> None:
        handler: Callable[[Any], Record] | None = getattr(self, f"_on_{command.action}", None)
        if handler is None:
            raise InputError(f"There is no action {command.action!r}.")
        self._last, place = last, len(self._journal)
        if record := handler(command.value):
            # Derived gains and default options may change between releases, so a recording holds them.
            settings = self._law.settings() if record[0] in ("arm", "parameters") else None
            self._journal.record(place, command, *record, settings)

    def checks(self, last: TickResult) -> list[Check]:
        """The conditions for arming."""
        latched = ", ".join(fault.name for fault in self._safety.faults)
        problems = {
            "faults": f"Latched: {latched}. Remove the cause, then reset." if latched else None,
            **self._supervisor.checks(last.time, last.estimate),
            "reference": self._guidance.why_unreachable(last.estimate),
        }
        return [Check(name, problem is None, problem or "") for name, problem in problems.items()]

    def finish_starting(self, last: TickResult) -> None:
        is_starting = self._safety.state is State.STARTING
        if is_starting and not any(self._supervisor.readiness(last.time, last.estimate).values()):
            self._safety.move(Trigger.READY)

    def arm_regardless(self, estimate: Estimate) -> None:
        """For a replay that follows its recording, and so has no motors."""
        self._safety.move(Trigger.RESET)
        self._safety.move(Trigger.READY)
        with suppress(BenchError):
            self._start_tracking(estimate)
        self._enter(self._track, estimate)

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
            raise _refusal("controller", f"The controller cannot start: {with_place(error)}") from None
        self._enter(self._track, estimate)
        if (truth := self._config.truth) and truth.replaces_compass:
            self._journal.announce("truth_in_use", "warning", truth.caution)
        return "arm", "info", record

    def _on_spin_down(self, _: None) -> Record:
        if self._config.rig.kind != "wheels":
            raise _refusal("rig", "This rig has no wheels to spin down. Disarm it instead.")
        estimate = self._require_checks(waived=("rig", "reference", "controller"))
        if self._inputs.motors.speeds is None:
            raise _refusal("rig", "The motors report no speeds. Let the wheels coast.")
        self._safety.drop_reference()
        self._law.disarm()
        self._enter(SpinDown(self._rig), estimate)
        return "spin_down", "info", "Slowing the wheels. The attitude is not held meanwhile."

    def _on_disarm(self, _: None) -> Record:
        # Recorded even if it changes nothing, like a Stop: whoever was about to arm must hear of it.
        self._safety.move(Trigger.DISARM)
        return "disarm", "info", "Disarmed."

    def _on_stop(self, _: None) -> Record:
        self._safety.latch(Notice("stop", "Stopped by an operator. Reset when it is safe."))
        return "stop", "warning", "Stop."

    def _on_reset(self, _: None) -> Record:
        if self._safety.state is not State.FAULT:
            if self._safety.faults:
                self._refuse_if_busy()
            return None
        if self._safety.estimator_failed:
            self._law.restart()
        self._inputs.injector.end()
        self._safety.move(Trigger.RESET)
        self.finish_starting(self._last)
        return "reset", "info", "Faults cleared."

    def _on_set_parameters(self, value: Any) -> Record:
        previous, control = self._law.parameters, validate(Control, value)
        self._refuse_if_busy()
        if self._safety.state is State.ARMED and (key := _blinds(previous, control)):
            raise InvalidValuesError({key: "heading rests on it while the rig is armed. Disarm first"})
        if control.controller == EXTERNAL_CONTROLLER and self._config.external is None:
            raise InvalidValuesError(
                {"controller": "it needs external.send_to in the config. Restart with that"}
            )
        self._safety.retune(control)
        if self._guidance.setpoint is not None:
            self._safety.trial.begin(self._last.time, previous)
        return "parameters", "info", f"Parameters set: {_changes(previous, control) or 'no change'}."

    def _on_set_reference(self, value: Any) -> Record:
        reference, estimate = parse_reference(value), self._last.estimate
        self._guidance.check(reference, estimate)
        self._refuse_if_busy()
        continues = reference.kind == "stream" and self._guidance.is_streaming
        if reference.kind == "stream" and not self._guidance.is_active:
            raise _refusal("state", "A stream would be out of date by the arming. Arm the rig first.")
        if reference.kind == "stream" and self._guidance.has_full_wheel:
            raise _refusal("rig", "A wheel is nearly full. Spin down, then stream again.")
        is_streamed_hold = self._guidance.count_holds(reference, self._last.time)
        if self._guidance.is_active and estimate is not None:
            self._guidance.follow(reference, estimate)
            if continues:
                return "stream", "info", ""
            self._law.new_reference()
            self._safety.trial.expect_step()
            if not getattr(reference, "shaped", True):
                self._supervisor.expect_step()
        else:
            self._guidance.keep(reference)
        if advice := self._guidance.take_advice():
            self._journal.announce("hold_streamed", "warning", advice)
        if is_streamed_hold:
            return "stream", "info", ""
        return "reference", "info", f"New {reference.kind} reference."

    def _on_inject(self, value: Any) -> Record:
        injection = validate(Injection, value)
        self._inputs.injector.begin(injection, self._last.time)
        return "inject", "warning", f"Injected fault: {injection.fault}."

    def _on_excite(self, value: Any) -> Record:
        rig, torques = self._config.rig, validate(tuple[Number, ...], value)
        if len(torques) != rig.motor_count or max(map(abs, torques)) > rig.max_torque:
            raise InputError(f"Give {rig.motor_count} torques, each within ±{rig.max_torque:g} N·m.")
        self._refuse_if_busy()
        if not isinstance(self._safety.mode, Track | Pulse):
            raise _refusal("state", "The rig is not armed.")
        self._safety.switch(Pulse(self._track, torques, self._last.time))
        return "excite", "info", "Open-loop pulse."

    def _on_connected(self, value: Any) -> Record:
        info = DeviceInfo(**value["info"])
        self._inputs.by_role[value["role"]].connect(info)
        if value["role"] == "imu":
            self._law.set_sensor_rates(info.accel_hz or self._config.loop.rate_hz, info.mag_hz, info.gyro_hz)
        return "device", "info", f"{value['role']}: connected to {info.identity}."

    def _on_lost(self, value: Any) -> Record:
        role, reason = value["role"], value["reason"]
        self._inputs.by_role[role].disconnect(reason)
        # Any other device is judged by the age of what it last gave.
        if self._safety.state is State.ARMED and role in ("imu", "actuator"):
            self._safety.latch(Notice(f"{role}_lost", reason))
        return "device", "error", reason

    def _on_motor_fault(self, fault: str | None) -> Record:
        self._inputs.motors.take_fault(fault)
        return ("device", "error", fault) if fault else ("device", "info", "The motors report no fault.")

    def _on_trip(self, value: Any) -> Record:
        fault = Notice(value["name"], value["message"])
        if (self._safety.mode is None and fault.name != "estimator_hung") or fault in self._safety.faults:
            return None
        self._safety.latch(fault)
        return "trip", "warning", "Braking." if self._safety.mode else "Motors off."

    def _require_checks(self, waived: tuple[str, ...] = ()) -> Estimate:
        failed = [check for check in self.checks(self._last) if not check.ok and check.name not in waived]
        if failed or self._last.estimate is None:
            raise RefusedError(failed)
        self.finish_starting(self._last)
        return self._last.estimate

    def _refuse_if_busy(self) -> None:
        if self._safety.mode is not None and self._safety.mode.busy:
            raise _refusal("rig", self._safety.mode.busy)

    def _enter(self, mode: Mode, estimate: Estimate) -> None:
        self._supervisor.arm(self._journal.time, estimate)
        self._safety.move(Trigger.ARM)
        self._safety.switch(mode)

    def _start_tracking(self, estimate: Estimate) -> None:
        self._law.arm()
        self._guidance.follow(self._guidance.reference, estimate)


def _blinds(old: Control, new: Control) -> str | None:
    """The key whose change would take away the sensor that sees heading.

    A gyro cannot take over from the compass, since its filter starts anew at that change.
    """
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
