"""The sample that each tick publishes."""

from service.loop.telemetry._columns import Sample, columns, json_schema, keys
from service.loop.telemetry._sampling import SampleWriter, for_controller, recorded_inputs, recorded_outside

__all__ = [
    "Sample",
    "SampleWriter",
    "columns",
    "for_controller",
    "json_schema",
    "keys",
    "recorded_inputs",
    "recorded_outside",
]
