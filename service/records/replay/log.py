"""Somebody's IMU log through the real pipeline, disarmed."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import Any

from bench_config import BenchError, InputError
from bench_config.loading import amended, apply_overrides
from bench_config.models import Config
from drivers import DeviceInfo, ImuSample
from service.control.sensing import Calibrator
from service.control.signals import Estimate
from service.loop.core import Pipeline, connected
from service.records.logs import Log
from service.records.replay._outcome import Outcome
from service.records.spreadsheet import WriteRow

# The loop runs faster than a slow sensor on a real rig too, with no reading on most ticks.
_SLOWEST_LOOP_HZ, _FASTEST_LOOP_HZ = 90.0, 2000.0
# Past this, a gap in the log is crossed in one step, which the pipeline shortens.
_LONGEST_COAST_SECONDS = 0.5
_MOST_EVENT_KINDS = 8
# Seconds by which a gyro's own filter delays it: an MPU-9250's at 92 Hz, by its register map. No fit can tell
# that from an offset of the clock, and to take it for zero would flatter every estimate that lags.
_USUAL_LAG = 0.0039
_PLAUSIBLE_FIELD_UT = (15.0, 100.0)  # the Earth's is 22 to 67, and a building bends it
_ARMED_ONLY = ("k_o", "gamma_o", "observer_bandwidth", "heading_bandwidth")


def replay_log(
    log: Log,
    config: Config,
    overrides: Sequence[str] = (),
    write_row: WriteRow | None = None,
    truth_file: Path | None = None,
    sensor_lag: float | None = None,
) -> dict[str, Any]:
    loop_hz = min(log.rate_hz * ceil(_SLOWEST_LOOP_HZ / log.rate_hz), _FASTEST_LOOP_HZ)
    config = amended(config, apply_overrides({"loop": {"rate_hz": loop_hz}}, overrides))
    config = config.model_copy(update={"truth": None})  # a log has no frames to stand in for its compass
    _check_needs(log, config)
    # The log has already told held values from new ones.
    pipeline = Pipeline(config, noise_free=True)
    rates = {f"{name}_hz": min(rate, _FASTEST_LOOP_HZ) for name, rate in log.rates_hz.items()}
    pipeline.apply(connected("imu", DeviceInfo(identity="log", **rates)))  # type: ignore[arg-type]
    pipeline.take_events()
    outcome, period = Outcome(write_row), 1 / config.loop.rate_hz
    heard: Counter[str] = Counter()
    firsts: dict[str, str] = {}
    if truth_file:
        from service.records.truth import AlignedTruth, Trace

        trace, calibrator = Trace(_USUAL_LAG if sensor_lag is None else sensor_lag), Calibrator(config)
        waiting: list[tuple[float, Estimate | None]] = []  # until that file is lined up
    for time, vectors in log.rows():
        previous = pipeline.last.time
        if pipeline.last.number >= 0 and time - previous <= _LONGEST_COAST_SECONDS:
            steps = round((time - previous) / period)
            for step in range(1, steps):
                pipeline.tick(
                    pipeline.last.number + 1, previous + (time - previous) * step / steps, None, None
                )
        reading: Any = vectors.get
        imu = ImuSample(reading("accel"), reading("mag"), reading("gyro"))
        if time > pipeline.last.time:
            pipeline.tick(pipeline.last.number + 1, time, imu, None)
        estimate = pipeline.last.estimate
        if truth_file:
            trace.add(time, estimate and estimate.q, imu.gyro)
            trace.add_vectors(time, calibrator.apply(imu))
            waiting.append((time, estimate))
        else:
            outcome.add(time, estimate, vectors.get("truth"))  # type: ignore[arg-type]
        for event in pipeline.take_events():
            if event.level != "info" and (event.kind in heard or len(heard) < _MOST_EVENT_KINDS):
                heard[event.kind] += 1
                firsts.setdefault(event.kind, f"At {time:.1f} s: {event.message}")
    aligned: dict[str, Any] = {}
    if truth_file and pipeline.last.estimate:
        truth = AlignedTruth(truth_file, trace, declination_deg=config.field.declination_deg)
        for time, estimate in waiting:
            outcome.add(time, estimate, truth.at(time))
        aligned = {"truth": truth.summary}
        log.notes += ["--truth takes the place of the log's own true attitude."] * ("truth" in log.signals)
        log.notes += truth.notes
    if outcome.estimate is None:
        reason = next(check.message for check in pipeline.checks() if check.name == "estimate")
        raise BenchError("\n".join([*log.notes, f"The log gave no attitude. {reason}"]))
    events = [text + f" ({heard[kind]} times in all)" * (heard[kind] > 1) for kind, text in firsts.items()]
    if any(key in override for override in overrides for key in _ARMED_ONLY):
        events.append(
            "A log is replayed disarmed, where only control.disarmed_bandwidth sets the observer's speed."
        )
    cautions = [*_gravity_notes(log), *_field_notes(log, pipeline)]
    of_truth = outcome.coverage_notes() + outcome.truth_notes()
    return outcome.summary() | aligned | {"notes": [*log.notes, *cautions, *events, *of_truth]}


def _check_needs(log: Log, config: Config) -> None:
    if config.control.use_gyro and "gyro" not in log.rates_hz:
        gyro = log.scales.get("gyro")
        why = f"its gyro is {gyro.words}" if gyro else "it has no gyro; --columns can name one"
        raise InputError(f"control.use_gyro cannot be met by this log: {why}.")
    in_ut = any(config.calibration.mag_offset_ut) or config.field.strength_ut is not None
    if in_ut and "mag" in log.rates_hz and not log.scales["mag"].known:
        raise InputError(
            "The config gives the field in µT, and the log's unit is not known. Give --mag-unit."
        )


def _gravity_notes(log: Log) -> list[str]:
    names = " ".join(log.signals["accel"].handles).lower()
    if "grav" not in names or re.search("(with|incl[a-z]*)[ _]?grav", names):
        return []
    return [
        "Warning: the accelerometer is named as gravity. If that is a phone's fused output, the replay only "
        "follows the phone's own estimate. Export the raw (total, or uncalibrated) acceleration too."
    ]


def _reversing_flag(log: Log) -> str:
    """The `--columns` that reads the accelerometer's file as it was read, but with that sensor negated."""
    sheet, names = log.signals["accel"].sheet, {log.clock.origin: "-t" if log.clock.sign < 0 else "t"}
    for sensor, signal in log.signals.items():
        signs = [-sign for sign in signal.signs] if sensor == "accel" else signal.signs
        letter, axes = ("q", "wxyz") if sensor == "truth" else (sensor[0], "xyz")
        if signal.sheet is sheet:
            for column, axis, sign in zip(signal.columns, axes, signs, strict=True):
                names[column] = "-" * (sign < 0) + letter + axis
    listed = ",".join(names.get(column, "_") for column in range(sheet.width)).rstrip(",_")
    return f"--columns {shlex.quote(listed if log.is_one_file else f'{sheet.path.name}:{listed}')}"


def _field_notes(log: Log, pipeline: Pipeline) -> list[str]:
    if "mag" not in log.rates_hz:
        return ["No compass was found, so only tilt is measured, and heading starts at zero."]
    notes, control, spread = [], pipeline.status()["control"], log.signals["mag"].spread
    dip, strength, (low, high) = control.get("dip_deg"), control.get("field_ut"), _PLAUSIBLE_FIELD_UT
    if strength and not low < strength < high:
        notes.append(
            f"Warning: the field is {strength:.3g} µT, and the Earth's is 22 to 67. If the unit is wrong, "
            "give --mag-unit. If it is right, iron or a magnet spoils the heading: calibrate the compass."
        )
    if dip is not None and pipeline.config.field.dip_deg is None:
        notes.append(f"The field dips {dip:.0f}°, as measured from the log; --set field.dip_deg=… fixes it.")
        if dip < 0 and spread <= 0.1:  # an unsteady field's dip says nothing of the axes
            notes.append(
                "A field that points up is right south of the magnetic equator. Elsewhere, check the "
                f"compass's axes and calibration, or reverse the accelerometer with {_reversing_flag(log)}"
            )
    if spread > 0.1 and not any(pipeline.config.calibration.mag_offset_ut):
        notes.append(
            f"The field's strength varies by {spread:.0%}, so the heading is doubtful. "
            "`attbench calibrate mag --from` fits the compass, and --config applies the result."
        )
    return notes
