"""The shapes of replies, for the OpenAPI document. Tests hold the real replies against them."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from bench_config.models import Control
from service.api.running_rig import MqttStatus, StreamStatus
from service.loop.core import Level, State


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, defer_build=True)


class Fault(Shape):
    name: str
    message: str


class Check(Shape):
    """A condition for arming. A failed one's message says what was seen and the fix."""

    name: str
    ok: bool
    message: str


class LoopStatus(Shape):
    rate_hz: float
    ticks: int
    missed: int
    late_p99_us: float | None
    """Wake-up lateness over the last ten seconds."""
    late_max_us: float | None
    """The most in that time."""
    busy_p99_us: float | None
    dropped: int
    """Messages that the tick dropped because this process was not reading."""
    realtime: dict[str, bool]
    """Which real-time rights were granted."""


class DeviceStatus(Shape):
    connected: bool
    counters: dict[str, float]
    identity: str | None = None


class RecordingStatus(Shape):
    file: str
    recording: bool
    samples: int
    dropped: int
    problem: str | None


class LeaseStatus(Shape):
    seconds: float
    remaining: float


class Status(Shape):
    name: str
    virtual: bool
    """Whether any device is virtual, so that what it shows is not a real rig's."""
    timestamp: float
    """Unix time of the newest sample."""
    state: State
    state_code: int
    mode: str | None
    """What an armed rig is doing."""
    lease: LeaseStatus | None
    halts: int
    """How many Stops and Disarms have come since the service started."""
    faults: list[Fault]
    checks: list[Check]
    warnings: list[str]
    loop: LoopStatus
    devices: dict[str, DeviceStatus]
    control: dict[str, Any]
    """The gains in effect, derived ones included, and what the law has measured."""
    on_trial: bool
    """Whether the last patch may still be rolled back."""
    parameters_etag: str
    last_event: int
    can_save: bool
    mqtt: MqttStatus
    stream: StreamStatus
    recording: RecordingStatus | None


class Prediction(Shape):
    """How the parameters flew on the twin."""

    ok: bool
    reason: str | None
    warnings: list[str] = []
    """Keys that are set, and that the chosen controller or estimator does not use."""
    tracking_rms_deg: float | None = None
    peak_rate_deg_s: float | None = None
    peak_torque: float | None = None


class DryRun(Shape):
    ok: Literal[True]
    parameters: Control
    prediction: Prediction


class Saved(Shape):
    ok: Literal[True]
    file: str


class Refusal(Shape):
    """Nothing was changed."""

    ok: Literal[False]
    reason: str
    """What was seen, and the fix."""
    problems: dict[str, str]
    """What is wrong with each bad value, by its dotted key."""
    checks: list[Check]
    """The checks that failed."""
    prediction: Prediction | None


class Event(Shape):
    id: int
    timestamp: float
    tick: int
    kind: str
    level: Level
    message: str
    origin: str
    data: Any


class Events(Shape):
    events: list[Event]
    last: int
    """The newest id. It starts again from 0 with the service."""


class RecordingFile(Shape):
    name: str
    bytes: int
    modified: float


class Recordings(Shape):
    recordings: list[RecordingFile]


class Health(Shape):
    ok: Literal[True]
