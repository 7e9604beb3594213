"""One tick, with its states, modes, faults and actions. No clock and no I/O."""

from service.control.hangs import PluginHung
from service.loop.core._actions import ACTIONS, OPERATOR_ACTIONS, URGENT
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
from service.loop.core._pipeline import Pipeline
from service.loop.core._states import STATE_CODES, State

__all__ = [
    "ACTIONS",
    "OPERATOR_ACTIONS",
    "STATE_CODES",
    "URGENT",
    "Check",
    "Command",
    "Event",
    "Level",
    "Pipeline",
    "PluginHung",
    "RefusedError",
    "State",
    "TickResult",
    "connected",
    "trip",
]
