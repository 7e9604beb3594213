"""Feeds a calibration from one of our recordings or from anyone's log. Neither needs its time."""

from collections.abc import Callable
from math import isnan, radians
from pathlib import Path
from typing import Any

import numpy as np

from service.lab.calibration._accelerometer import Accelerometer
from service.lab.calibration._readings import Procedure
from service.loop.telemetry import keys
from service.maths import GRAVITY
from service.records.logs import Array, LogOptions, Scale, Sensors, accel_scale, mag_scale
from service.records.mcap import Recording, is_mcap

FindUnit = Callable[[dict[str, Any]], Scale]
_RECORDED = {"accel": "accel_{}", "mag": "mag_{}_ut"}


def feed_from_file(path: Path, procedure: Procedure, options: LogOptions, notes: list[str]) -> FindUnit:
    """Returns what gives the unit of the fitted figures, since a compass's shows best in its radius."""
    sensor = procedure.sensor
    if is_mcap(path):
        recording, (x, y, z) = Recording(path), keys(_RECORDED[sensor])
        for kind, sample in recording.messages():
            if kind == "sample" and sample.get(x) is not None:
                procedure.add((sample[x], sample[y], sample[z]))
        notes += recording.notes
        return lambda _: Scale(1.0, "as recorded")
    sensors = Sensors([path], options, needed=sensor, lone=sensor)
    signal = sensors.chosen[sensor]
    # The accelerometer's fit is against gravity, so it needs its unit first.
    scale = accel_scale(signal, options) if sensor == "accel" else Scale(1.0, "in the file's unit")
    sheet = signal.sheet
    notes += [sheet.description, sensors.describe(sensor, scale.words)]
    if isinstance(procedure, Accelerometer) and _is_list_of_poses(signal.readings * scale.factor):
        notes.append("Each row is taken as one pose at rest, since it is far from the row before.")
        procedure.take_each_reading_as_a_pose()
    for row in sheet.rows(signal.columns):
        first, second, third = (
            value * sign * scale.factor for value, sign in zip(row, signal.signs, strict=True)
        )
        if not isnan(first + second + third):
            procedure.add((first, second, third))
    notes += [*sensors.notes, *sheet.closing_notes()]
    if sensor == "accel":
        return lambda _: Scale(1.0, "in m/s²" if scale.known else scale.words, scale.known)
    return lambda figures: mag_scale(signal, options, figures["radius"])


def _is_list_of_poses(readings: Array) -> bool:
    """No hand turns a sensor by 15° from one sample to the next, time after time."""
    jumps = np.linalg.norm(np.diff(readings, axis=0), axis=1)
    return bool(len(jumps) and np.median(jumps) > GRAVITY * radians(15))
