"""The safety states, and the one table of moves between them.

Motors are on in ARMED alone, and the only way in is an operator's ARM from DISARMED. A fault latches:
neither its cause going away nor DISARM clears it, so nothing starts again until somebody has read the
fault, sent RESET, and armed. RESET goes through STARTING because the devices may still be away.
"""

from enum import Enum, StrEnum, auto


class State(StrEnum):
    STARTING = "starting"
    DISARMED = "disarmed"
    ARMED = "armed"
    FAULT = "fault"


class Trigger(Enum):
    READY = auto()
    ARM = auto()
    DISARM = auto()
    TRIP = auto()
    RESET = auto()


# A pair that is not listed leaves the state as it is.
TRANSITIONS = {
    (State.STARTING, Trigger.READY): State.DISARMED,
    (State.STARTING, Trigger.TRIP): State.FAULT,
    (State.DISARMED, Trigger.ARM): State.ARMED,
    (State.DISARMED, Trigger.TRIP): State.FAULT,
    (State.ARMED, Trigger.DISARM): State.DISARMED,
    (State.ARMED, Trigger.TRIP): State.FAULT,
    (State.FAULT, Trigger.RESET): State.STARTING,
}

STATE_CODES = {state: code for code, state in enumerate(State)}
