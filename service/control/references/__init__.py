"""From what the operator asked for to a setpoint on every tick."""

from service.control.references._charts import attitude_of
from service.control.references._checks import check_reference
from service.control.references._envelope import MOST_RATE_SHARE, Envelope
from service.control.references._move import Trajectory
from service.control.references._start import parse_reference, start_reference

__all__ = [
    "MOST_RATE_SHARE",
    "Envelope",
    "Trajectory",
    "attitude_of",
    "check_reference",
    "parse_reference",
    "start_reference",
]
