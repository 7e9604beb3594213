"""Feeds a calibration from one of our recordings or from anyone's log. Neither needs its time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from bench_config import InputError
from service.lab.calibration._readings import Procedure
from service.loop.telemetry import keys
from service.records.logs import LogOptions, Scale, accel_scale, find_sources, mag_scale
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
    source = find_sources([path], options, notes, lone_sensor=sensor, timed=False).get(sensor)
    if source is None:
        raise InputError(f"{path} has no {sensor} readings under a name that says so. Give --columns.")
    # The accelerometer's fit is against gravity, so it needs its unit first.
    scale = accel_scale(source, options) if sensor == "accel" else Scale(1.0, "in the file's unit")
    for _, vectors in source.rows([sensor]):
        first, second, third = (value * scale.factor for value in vectors[sensor])
        procedure.add((first, second, third))
    notes += [f"{source.path.name}: {source.table.layout.description}.", source.describe(sensor, scale.words)]
    notes += source.closing_notes()
    if sensor == "accel":
        return lambda _: Scale(1.0, "in m/s²" if scale.known else scale.words, scale.known)
    return lambda figures: mag_scale(source, options, figures["radius"])
