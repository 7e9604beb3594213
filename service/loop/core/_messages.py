"""Commands into the pipeline, and the results, events and refusals that come out of it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Literal, NamedTuple

from bench_config import BenchError
from drivers import DeviceInfo
from service.control.allocation import PerMotor
from service.control.signals import Estimate, Setpoint
from service.loop.core._states import State
from service.maths import ZERO, Vector

Level = Literal["info", "warning", "error"]


class Command(NamedTuple):
    """`value` is plain JSON data, so that a recording can hold it and replay can apply it again."""

    action: str
    value: Any = None
    origin: str = "service"


def connected(role: str, info: DeviceInfo) -> Command:
    return Command("connected", {"role": role, "info": asdict(info)})


def trip(name: str, message: str) -> Command:
    """Latches a fault, if armed, for a cause that the tick's recorded inputs would not show."""
    return Command("trip", {"name": name, "message": message})


class TickResult(NamedTuple):
    number: int
    time: float  # seconds from the first tick to when this one was due
    state: State
    mode: str | None = None  # while armed
    estimate: Estimate | None = None
    setpoint: Setpoint | None = None
    motor_torques: PerMotor | None = None  # N·m; None switches the motors off
    torque: Vector = ZERO  # N·m that they give the body
    saturated: bool = False


class Event(NamedTuple):
    tick: int
    timestamp: float
    kind: str
    level: Level
    message: str
    origin: str = "service"
    command: Command | None = None  # set when this event is the record of an applied command
    data: Any = None

    @property
    def is_input(self) -> bool:
        """A later message of a stream, or of quick holds. A replay needs it, but it is no news."""
        return self.kind == "stream"


class Check(NamedTuple):
    """A condition for arming. A failed one's message says what was seen and the fix."""

    name: str
    ok: bool
    message: str


class RefusedError(BenchError):
    """The rig's present state does not allow the command."""

    def __init__(self, checks: Sequence[Check]) -> None:
        super().__init__(checks)
        self.checks = list(checks)

    def __str__(self) -> str:
        return " ".join(check.message for check in self.checks)
