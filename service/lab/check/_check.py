"""The order of `attbench check`: identify, listen, and only then, if all is well, move."""

from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from bench_config import BenchError
from service.lab.check._answers import judge_delay, judge_motors, judge_sensors
from service.lab.check._findings import Finding
from service.lab.check._inspection import describe_device, inspect_imu, inspect_motors, inspect_timing
from service.lab.check._miswiring import Evidence, judge_wiring
from service.lab.check._nesting import find_nesting
from service.lab.check._probe import Probe
from service.lab.check._pulses import Pulses, pulse_motors
from service.lab.check._watchdog import try_watchdog
from service.lab.interruption import raise_if_interrupted
from service.lab.series import unit

_SETTLE_SECONDS = 0.2
_LISTEN_SECONDS = 1.5
# A wrong mounting or wiring fails these too, and moving is how it is found. The compass is not needed.
_NO_BAR_TO_MOVING = ("level", "rig", "field")


def check_rig(probe: Probe, move: bool, report: Callable[[Finding], None]) -> None:
    """The motors are off and the ports closed when it ends, however it ends."""
    try:
        with closing(probe):
            if inspect_devices(probe, move, report):
                for finding in judge_pulses(probe, pulse_motors(probe)):
                    report(finding)
    except BenchError as error:
        report(Finding("check", "failed", f"{error} The motors were switched off."))


def inspect_devices(probe: Probe, move: bool, report: Callable[[Finding], None]) -> bool:
    """Opens them and listens. True if the rig is to be moved, and may be."""
    barred = []
    for finding in _inspect(probe):
        report(finding)
        if finding.status == "failed" and finding.name not in _NO_BAR_TO_MOVING:
            barred.append(finding.name)
    if move and barred:
        report(Finding("move", "failed", f"Nothing was moved. Correct {', '.join(barred)} first."))
    return move and not barred


def _inspect(probe: Probe) -> Iterator[Finding]:
    config = probe.config
    for role in ("imu", "actuator"):
        try:
            yield from describe_device(role, probe.open(role), config)
        except BenchError as error:
            yield Finding(role, "failed", str(error).removeprefix(f"{role}: "))
        raise_if_interrupted()
    if not probe.infos:
        return
    probe.rest(_SETTLE_SECONDS)
    ticks, began = probe.ticks, probe.clock()
    readings = probe.rest(_LISTEN_SECONDS)
    seconds = probe.clock() - began
    yield inspect_timing(probe.ticks - ticks, seconds, config)
    if "imu" in probe.infos:
        yield from inspect_imu(readings, seconds, probe.infos["imu"], config)
    if "actuator" in probe.infos:
        yield from inspect_motors(readings, seconds, probe.motor_fault, config)


def judge_pulses(probe: Probe, pulses: Pulses) -> Iterator[Finding]:
    """Findings come only while the motors are off, since showing one can block."""
    config, (resting, plan, responses) = probe.config, pulses
    has_gyro, up = len(resting.gyro) > 1, unit(resting.accel.mean())
    if late := judge_delay(responses, config):
        # A late answer can pass for a reversed one, or for a watchdog that does not trip.
        yield late
        return
    motors = list(judge_motors(responses, config))
    yield from motors
    yield from judge_sensors(responses)
    jointed = config.rig.kind == "gimbal"
    if not (jointed and any(finding.status == "failed" for finding in motors)):
        evidence = Evidence(
            turns=unit(np.array([response.turn for response in responses])),
            up=up,
            joint_turns=np.array([response.encoders for response in responses]) if jointed else None,
            positions=resting.positions.mean() if jointed else None,
            nesting=find_nesting(probe, responses, up, plan) if jointed and has_gyro else None,
            sees_heading=plan.gearing is None,
        )
        probe.rest(0.1)
        yield judge_wiring(evidence, config)
    if probe.infos["actuator"].has_watchdog:
        yield try_watchdog(probe, responses)
