"""Feeds a calibration from one of our recordings or from anyone's log. Neither needs its time."""

from math import isnan, radians
from pathlib import Path

import numpy as np

from service.lab.calibration._accelerometer import Accelerometer
from service.lab.calibration._readings import Procedure, Result
from service.lab.series import Array
from service.loop.telemetry import keys, values_of
from service.maths import GRAVITY
from service.records.logs import LogOptions, Scale, Sensors, accel_scale, mag_scale
from service.records.mcap import Recording, is_mcap

_RECORDED = {"accel": "accel_{}", "mag": "mag_{}_ut"}


def fit_file(path: Path, procedure: Procedure, options: LogOptions, notes: list[str]) -> tuple[Result, Scale]:
    """The fit, and the unit of its figures. A compass's unit shows best in the fitted radius."""
    sensor = procedure.sensor
    if is_mcap(path):
        recording, names = Recording(path), keys(_RECORDED[sensor])
        for kind, sample in recording.messages():
            if kind == "sample" and (vector := values_of(sample, names)):
                procedure.add(vector)
        notes += recording.notes
        return procedure.result(), Scale(1.0, "as recorded")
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
        x, y, z = (value * sign * scale.factor for value, sign in zip(row, signal.signs, strict=True))
        if not isnan(x + y + z):
            procedure.add((x, y, z))
    notes += [*sensors.notes, *sheet.closing_notes()]
    result = procedure.result()
    if sensor == "accel":
        return result, Scale(1.0, "in m/s²" if scale.known else scale.words, scale.known)
    return result, mag_scale(signal, options, result.figures["radius"])


def _is_list_of_poses(readings: Array) -> bool:
    """No hand turns a sensor by 15° from one sample to the next, time after time."""
    jumps = np.linalg.norm(np.diff(readings, axis=0), axis=1)
    return bool(len(jumps) and np.median(jumps) > GRAVITY * radians(15))
