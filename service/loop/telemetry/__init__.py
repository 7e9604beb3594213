"""The sample that each tick publishes."""

from service.loop.telemetry._columns import Sample, columns, json_schema, keys
from service.loop.telemetry._sampling import (
    SampleWriter,
    Snapshot,
    for_controller,
    largest_of,
    recorded_inputs,
    recorded_outside,
    truth_at,
    values_of,
)

__all__ = [
    "Sample",
    "SampleWriter",
    "Snapshot",
    "columns",
    "for_controller",
    "json_schema",
    "keys",
    "largest_of",
    "recorded_inputs",
    "recorded_outside",
    "truth_at",
    "values_of",
]
