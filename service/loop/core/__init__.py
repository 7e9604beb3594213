"""One tick, with its states, modes, faults and actions. No clock and no I/O."""

from service.loop.core._imu_input import ImuInput
from service.loop.core._injection import Injection
from service.loop.core._messages import Check, Command, Event, Level, RefusedError
from service.loop.core._pilot import Torques, parse_reference
from service.loop.core._pipeline import ControllerHung, Pipeline, connected, trip
from service.loop.core._states import STATE_CODES, State, Trigger

__all__ = [
    "STATE_CODES",
    "Check",
    "Command",
    "ControllerHung",
    "Event",
    "ImuInput",
    "Injection",
    "Level",
    "Pipeline",
    "RefusedError",
    "State",
    "Torques",
    "Trigger",
    "connected",
    "parse_reference",
    "trip",
]
