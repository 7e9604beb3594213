"""One tick, with its states, modes, faults and actions. No clock and no I/O."""

from service.loop.core._actions import ACTIONS, OPERATOR_ACTIONS, URGENT
from service.loop.core._imu_input import ImuInput
from service.loop.core._injection import Injection
from service.loop.core._messages import (
    Check,
    Command,
    Event,
    Level,
    RefusedError,
    TickResult,
    connected,
    trip,
)
from service.loop.core._modes import ControllerHung
from service.loop.core._pipeline import Pipeline
from service.loop.core._states import STATE_CODES, State

__all__ = [
    "ACTIONS",
    "OPERATOR_ACTIONS",
    "STATE_CODES",
    "URGENT",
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
    "TickResult",
    "connected",
    "trip",
]
