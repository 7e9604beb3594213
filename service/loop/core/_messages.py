"""Commands into the pipeline, and the events and refusals that come out of it."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from bench_config import BenchError

Level = Literal["info", "warning", "error"]


class Command(NamedTuple):
    """`value` is plain JSON data, so that a recording can hold it and replay can apply it again."""

    action: str
    value: Any = None
    origin: str = "service"


class Event(NamedTuple):
    tick: int
    timestamp: float
    kind: str
    level: Level
    message: str
    origin: str = "service"
    command: Command | None = None  # set when this event is the record of an applied command
    data: Any = None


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
