"""The order of commissioning, up to the proving flight: check the wiring, fly, fit."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from bench_config import BenchError
from bench_config.models import Config
from drivers import DeviceInfo
from service.lab.check import Finding, Probe, Pulses, inspect_devices, judge_pulses, pulse_motors
from service.lab.commission._advice import advise
from service.lab.commission._manoeuvre import fly
from service.lab.commission._plausibility import (
    UndeterminedCompassError,
    require_right_turn,
    require_sound_fit,
)
from service.lab.commission._results import Result, results_of, undetermined
from service.lab.commission._twin_keys import twin_like
from service.lab.identification import CannotTellError, Log, RigFit, fit_rig, require_readings
from service.lab.series import Readings, Series

_NOISE_SECONDS = 4.0
# What `check` says of the compass before it is calibrated means nothing, and the fit will judge it.
_LEFT_TO_THE_FIT = ("field", "mag_axes")
# Unknowns that end up in the config, though not under their own names.
_CONFIGURED_TOO = ("delay", "gradient", "wheel_skews")


class Watcher(Protocol):
    def finding(self, finding: Finding) -> None: ...

    def step(self, words: str) -> None: ...

    def progress(self, label: str, total: float) -> AbstractContextManager[Callable[[float], None]]:
        """Gives what to call with the amount done. That call must not wait, since motors are running."""


class Measurements(NamedTuple):
    log: Log
    imu: DeviceInfo
    resting: Readings
    warnings: list[str]
    seconds: float  # of the rig's time


class Residual(NamedTuple):
    """RMS of what the model leaves unexplained, with the config's values and with the fitted ones."""

    before: float
    after: float


@dataclass(frozen=True)
class Commissioning:
    results: dict[str, Result]
    residuals: dict[str, Residual]
    advice: list[str]
    twin: dict[str, Any]  # the `[twin]` keys for a real rig
    seconds: float
    feels_gravity: bool  # not if it turns only about the vertical

    def settings(self) -> dict[str, dict[str, Any]]:
        """A patch to the config."""
        patch: dict[str, dict[str, Any]] = {}
        for dotted, result in self.results.items():
            if result.measured:
                table, key = dotted.split(".")
                patch.setdefault(table, {})[key] = result.setting
        if {"inertia", *["imbalance"] * self.feels_gravity} <= patch.get("body", {}).keys():
            patch["body"]["commissioned"] = True
        return patch


def measure_rig(probe: Probe, seconds: float, watcher: Watcher) -> Measurements:
    """`probe` must be raw. The motors are off and the ports closed when it ends, however it ends."""
    began, findings, log = probe.clock(), [], Log(probe.config)

    def report(finding: Finding) -> None:
        if not (finding.name in _LEFT_TO_THE_FIT or finding[:2] == ("gravity", "warning")):
            findings.append(finding)
            watcher.finding(finding)

    try:
        with closing(probe):
            pulses = _check(probe, report, watcher)
            if not pulses or any(finding.status == "failed" for finding in findings):
                raise BenchError("The rig failed its check.")
            resting = probe.rest(_NOISE_SECONDS)
            with watcher.progress("Manoeuvre, seconds", seconds) as show:
                fly(probe, pulses, seconds, log, show)
    except BenchError:
        # A table whose heading runs backwards is soon lost, and that is the cause to name.
        if log.seconds and not log.has("gyro"):
            require_right_turn(log, probe.config)
        raise
    warnings = [f"{each.name}: {each.message}" for each in findings if each.status == "warning"]
    return Measurements(log, probe.infos["imu"], resting, warnings, probe.clock() - began)


def commission_rig(measurements: Measurements, config: Config) -> Commissioning:
    log, left_out = measurements.log, []
    try:
        fit, free = _sound_fit(log, config)
    except CannotTellError as error:
        # A compass that the rig does without, perhaps for this very reason, must not hold up the rest.
        flies_on_it = config.control.use_compass and not config.truth_replaces_compass
        is_fatal = flies_on_it and not isinstance(error, UndeterminedCompassError)
        if is_fatal or not (log.has("mag") and (log.has("gyro") or config.rig.kind == "gimbal")):
            raise
        log.readings.mag, left_out = Series(), [f"The compass's calibration was left alone. {error}"]
        fit, free = _sound_fit(log, config)
    results = results_of(fit, free)
    twin = twin_like(fit, measurements.imu, measurements.resting, results["control.delay"].setting)
    advice = [*left_out, *advise(fit, results, twin), *measurements.warnings]
    feels_gravity = not fit.model.only_yaws
    return Commissioning(results, _residuals(fit), advice, twin, measurements.seconds, feels_gravity)


def _sound_fit(log: Log, config: Config) -> tuple[RigFit, RigFit]:
    """The fit with whatever is undetermined held at the config's values, and the one with nothing held."""
    require_readings(log, config)
    require_right_turn(log, config)
    fit = free = fit_rig(log, config)
    if held := undetermined(fit):
        # The rest must agree with the values that those will keep.
        fit = fit_rig(log, config, held)
    require_sound_fit(fit)
    return fit, free


def _check(probe: Probe, report: Callable[[Finding], None], watcher: Watcher) -> Pulses | None:
    watcher.step("Checking the devices.")
    if not inspect_devices(probe, True, report):
        return None
    heard, kind = probe.rest(0.5), probe.config.rig.kind
    if kind == "wheels" and not heard.speeds:
        raise BenchError("The motors report no speeds, and the table's inertia is measured against them.")
    if kind != "gimbal" and not (heard.gyro or (kind == "wheels" and probe.config.rig.floats and heard.mag)):
        raise BenchError("Nothing on this rig can measure a turn about the vertical. It needs a gyro.")
    watcher.step("Checking the wiring, with a few pulses of each motor.")
    pulses = pulse_motors(probe, trusts_compass=False)
    for finding in judge_pulses(probe, pulses):
        report(finding)
    return pulses


def _residuals(fit: RigFit) -> dict[str, Residual]:
    residuals: dict[str, Residual] = {}
    for each in filter(None, (fit.motion, fit.motors)):
        configured = [name for name in each.values if "." in name or name in _CONFIGURED_TOO]
        residuals |= {name: Residual(each.rms(name, configured), each.rms(name)) for name in each.equations}
    return residuals
