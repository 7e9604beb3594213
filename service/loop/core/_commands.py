"""What each command does to the pipeline.

A handler checks everything before it changes anything. It returns the kind, level and words of the event
that records it, or None if there was nothing to do.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from bench_config import InputError
from bench_config.models import Control, Number
from bench_config.validation import validate
from drivers import DeviceInfo
from service.control.signals import Estimate, Notice
from service.loop.core._injection import Injection
from service.loop.core._messages import Check, Command, Level, RefusedError
from service.loop.core._pilot import parse_reference
from service.loop.core._states import State, Trigger

if TYPE_CHECKING:
    from service.loop.core._pipeline import Pipeline

Record = tuple[str, Level, str] | None


def perform(pipeline: "Pipeline", command: Command) -> Record:
    if command.action not in _HANDLERS:
        raise InputError(f"There is no action {command.action!r}.")
    return _HANDLERS[command.action](pipeline, command.value)


def _arm(pipeline: "Pipeline", _: None) -> Record:
    if pipeline.state is State.ARMED and not pipeline.pilot.spinning_down:
        return None
    estimate = _require_checks(pipeline)
    try:
        pipeline.law.arm()
        pipeline.pilot.follow(pipeline.pilot.reference, estimate)
    except Exception as error:
        pipeline.law.disarm()
        raise RefusedError([Check("controller", False, f"The controller cannot start: {error}")]) from None
    pipeline.pilot.spinning_down = False
    pipeline.overruns.forgive()
    pipeline.move(Trigger.ARM)
    return "arm", "info", "Armed."


def _spin_down(pipeline: "Pipeline", _: None) -> Record:
    if pipeline.config.rig.kind != "wheels":
        raise RefusedError([Check("rig", False, "This rig has no wheels to spin down. Disarm it instead.")])
    _require_checks(pipeline, waived=("rig", "reference"))
    if pipeline.motors.speeds is None:
        raise RefusedError([Check("rig", False, "The motors report no speeds. Let the wheels coast.")])
    pipeline.law.disarm()
    pipeline.probation.end()
    pipeline.pilot.release()
    pipeline.pilot.spinning_down = True
    pipeline.overruns.forgive()
    pipeline.move(Trigger.ARM)
    return "spin_down", "info", "Slowing the wheels. The attitude is not held meanwhile."


def _require_checks(pipeline: "Pipeline", waived: tuple[str, ...] = ()) -> Estimate:
    failed = [check for check in pipeline.checks() if not check.ok and check.name not in waived]
    if failed or pipeline.estimate is None:
        raise RefusedError(failed)
    pipeline.finish_starting()
    return pipeline.estimate


def _refuse_in_spin_down(pipeline: "Pipeline") -> None:
    if pipeline.pilot.spinning_down:
        raise RefusedError([Check("rig", False, "The wheels are spinning down. Arm or disarm first.")])


def _disarm(pipeline: "Pipeline", _: None) -> Record:
    if pipeline.state in (State.DISARMED, State.FAULT) and pipeline.pilot.reference is None:
        return None
    pipeline.move(Trigger.DISARM)
    return "disarm", "info", "Disarmed."


def _stop(pipeline: "Pipeline", _: None) -> Record:
    if any(fault.name == "stop" for fault in pipeline.faults) and pipeline.pilot.reference is None:
        return None
    pipeline.latch(Notice("stop", "Stopped by an operator. Reset when it is safe."))
    return "stop", "warning", "Stop."


def _reset(pipeline: "Pipeline", _: None) -> Record:
    if pipeline.state is not State.FAULT:
        return None
    pipeline.faults.clear()
    pipeline.injector.fault = "none"
    pipeline.move(Trigger.RESET)
    pipeline.finish_starting()
    return "reset", "info", "Faults cleared."


def _set_parameters(pipeline: "Pipeline", value: Any) -> Record:
    previous, control = pipeline.control, validate(Control, value)
    _refuse_in_spin_down(pipeline)
    pipeline.law.retune(control)
    pipeline.control = control
    if pipeline.setpoint is not None:
        pipeline.probation.begin(pipeline.time, previous)
    changed = [
        f"{key} = {_plain(new)}" for (key, new), (_, old) in zip(control, previous, strict=True) if new != old
    ]
    return "parameters", "info", f"Parameters set: {'; '.join(changed) or 'no change'}."


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        return value.model_dump(exclude_none=True)
    return "default" if value is None else value


def _set_reference(pipeline: "Pipeline", value: Any) -> Record:
    pilot, estimate = pipeline.pilot, pipeline.estimate
    reference = parse_reference(value)
    pilot.check(reference, estimate)
    _refuse_in_spin_down(pipeline)
    if pipeline.state is State.ARMED and estimate is not None:
        pilot.follow(reference, estimate)
        pipeline.law.restart_funnels()
        pipeline.probation.expect_step()
    pilot.reference = reference
    return "reference", "info", f"New {reference.kind} reference."


def _inject(pipeline: "Pipeline", value: Any) -> Record:
    injection = validate(Injection, value)
    pipeline.injector.begin(injection, pipeline.time)
    return "inject", "warning", f"Injected fault: {injection.fault}."


def _excite(pipeline: "Pipeline", value: Any) -> Record:
    rig = pipeline.config.rig
    torques = validate(tuple[Number, ...], value)
    if len(torques) != rig.motor_count or max(map(abs, torques)) > rig.max_torque:
        raise InputError(f"Give {rig.motor_count} torques, each within ±{rig.max_torque:g} N·m.")
    if pipeline.state is not State.ARMED:
        raise RefusedError([Check("state", False, "The rig is not armed.")])
    pipeline.pilot.pulse(torques, pipeline.time)
    return "excite", "info", "Open-loop pulse."


def _connected(pipeline: "Pipeline", value: Any) -> Record:
    info = DeviceInfo(**value["info"])
    if value["role"] == "imu":
        pipeline.imu.connect(info)
        pipeline.tell_law_of_imu()
    else:
        pipeline.motors.info = info
    return "device", "info", f"{value['role']}: connected to {info.identity}."


def _lost(pipeline: "Pipeline", value: Any) -> Record:
    role, reason = value["role"], value["reason"]
    (pipeline.imu if role == "imu" else pipeline.motors).disconnect(reason)
    if pipeline.state is State.ARMED:
        pipeline.latch(Notice(f"{role}_lost", reason))
    return "device", "error", reason


def _motor_fault(pipeline: "Pipeline", fault: str | None) -> Record:
    pipeline.motors.fault = fault
    return ("device", "error", fault) if fault else ("device", "info", "The motors report no fault.")


def _trip(pipeline: "Pipeline", value: Any) -> Record:
    if pipeline.state is not State.ARMED:
        return None
    pipeline.latch(Notice(value["name"], value["message"]))
    return "trip", "warning", "Motors off."


_HANDLERS: dict[str, Callable[["Pipeline", Any], Record]] = {
    "arm": _arm,
    "disarm": _disarm,
    "stop": _stop,
    "reset": _reset,
    "spin_down": _spin_down,
    "set_parameters": _set_parameters,
    "set_reference": _set_reference,
    "inject": _inject,
    "excite": _excite,
    # Not from operators: these carry what a replay could not learn from the readings.
    "connected": _connected,
    "lost": _lost,
    "motor_fault": _motor_fault,
    "trip": _trip,
}
