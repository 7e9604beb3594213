"""The arming checks, and the status that shows them."""

from typing import TYPE_CHECKING, Any

from bench_config import InputError
from drivers import DeviceInfo
from service.control.signals import Notice
from service.loop.core._messages import Check
from service.loop.core._states import State

if TYPE_CHECKING:
    from service.loop.core._pipeline import Pipeline


def readiness(pipeline: "Pipeline") -> dict[str, str | None]:
    """The checks that end the `starting` state, each with what is wrong or None."""
    waiting = None if pipeline.estimate else "There is no attitude estimate yet. Wait for the IMU."
    return {
        "imu": _message(pipeline.imu.problem(pipeline.time, pipeline.control.use_compass)),
        "actuator": _message(pipeline.motors.problem(pipeline.time)),
        "estimate": pipeline.law.not_ready or waiting,
    }


def arming_checks(pipeline: "Pipeline") -> list[Check]:
    estimate, latched = pipeline.estimate, ", ".join(fault.name for fault in pipeline.faults)
    problems = {
        "faults": f"Latched: {latched}. Remove the cause, then reset." if latched else None,
        **readiness(pipeline),
        "setup": " ".join(blocker for info in _devices(pipeline) for blocker in info.blockers) or None,
        "sensors": _message(pipeline.law.problem),
        "tilt": _message(estimate and pipeline.limits.tilt_problem(estimate)),
        "rate": _message(estimate and pipeline.limits.rate_problem(estimate)),
        "rig": _message(pipeline.rig.fault),
        "reference": _unreachable(pipeline),
    }
    return [Check(name, problem is None, problem or "") for name, problem in problems.items()]


def status_of(pipeline: "Pipeline") -> dict[str, Any]:
    warnings = [warning for info in _devices(pipeline) for warning in info.warnings]
    if pipeline.rig.warning:
        warnings.append(pipeline.rig.warning.message)
    if pipeline.injector.fault != "none":
        warnings.append(f"The injected fault {pipeline.injector.fault} is in force.")
    return {
        "name": pipeline.config.name,
        "state": pipeline.state.value,
        "faults": [fault._asdict() for fault in pipeline.faults],
        "checks": [check._asdict() for check in arming_checks(pipeline)],
        "warnings": warnings,
        "control": pipeline.law.describe(),
    }


def _unreachable(pipeline: "Pipeline") -> str | None:
    if pipeline.pilot.reference is not None and pipeline.state is not State.ARMED:
        try:
            pipeline.pilot.check(pipeline.pilot.reference, pipeline.estimate)
        except InputError as error:
            return str(error)
    return None


def _devices(pipeline: "Pipeline") -> list[DeviceInfo]:
    return [info for info in (pipeline.imu.info, pipeline.motors.info) if info]


def _message(notice: Notice | None) -> str | None:
    return notice.message if notice else None
