"""The device interfaces.

`open` and `close` may wait, and never run on the tick. `poll` and `write` run on every tick and must
return at once. Any of them but `close` raises `DeviceError` when the device is gone; the loop then closes
the driver, and opens a new one until the device is back.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel

from bench_config import BenchError

Vector = tuple[float, float, float]


class DeviceError(BenchError):
    """A device is missing, busy, gone, or not what the config says."""


@dataclass(frozen=True, kw_only=True)
class Bench:
    """What a driver is told about the rest of the rig."""

    rate_hz: float
    motor_count: int
    max_torque: float
    max_speed: float | None = None  # rad/s; None unless the motors turn wheels
    needs_positions: bool = False  # a gimbal cannot be driven without its joint angles
    max_sample_age: float = 0.1  # seconds without an answer after which the loop ends the torque
    ride_through: float = 0.0  # seconds of gap after which the loop may still resume it


@dataclass(frozen=True, kw_only=True)
class DeviceInfo:
    """What `open` found. Rates count new readings as measured, and are None for an absent sensor."""

    identity: str
    accel_hz: float | None = None
    mag_hz: float | None = None
    gyro_hz: float | None = None
    round_trip: float | None = None  # seconds
    wire_load: float | None = None  # share of the busier direction's baud rate that one exchange a tick takes
    has_watchdog: bool = False
    warnings: tuple[str, ...] = ()  # each with its fix
    blockers: tuple[str, ...] = ()  # reasons not to arm, each with its fix


class ImuSample(NamedTuple):
    """One reading in the sensor's axes, uncalibrated. A vector is None when there is none or it is old."""

    accel: Vector | None  # m/s², +9.81 along the up axis at rest
    mag: Vector | None  # µT
    gyro: Vector | None  # rad/s
    age: float = 0.0  # seconds from the measurement to the `now` of this poll


class MotorFeedback(NamedTuple):
    """One value per motor. A whole field is None when the device does not report it."""

    torques: tuple[float, ...] | None  # N·m that were really applied
    speeds: tuple[float, ...] | None  # rad/s
    positions: tuple[float, ...] | None = None  # rad
    fault: str | None = None  # what the motor controller complains of, with the fix


class Answer(NamedTuple):
    """From a controller in another program."""

    tick: int  # of the sample that it answers
    torque: Vector  # N·m on the body, in body axes


class TruthFrame(NamedTuple):
    """An attitude in the instrument's own axes."""

    q: tuple[float, float, float, float]  # scalar first, from the tracked body to the instrument's world
    age: float = 0.0  # seconds from the measurement to the `now` of this poll


class Driver(ABC):
    Options: ClassVar[type[BaseModel]]
    """Model of this driver's keys in `[imu]`, `[actuator]` or `[truth]`."""

    def __init__(self, options: Any, bench: Bench) -> None:
        self.options = options
        self.bench = bench
        self.counters: Counter[str] = Counter()  # overruns, bad frames and the like; shown in status

    @abstractmethod
    def open(self) -> DeviceInfo:
        """Identify the device before anything else is sent, then set it up. Moves nothing."""

    @abstractmethod
    def close(self) -> None:
        """Stop any motors and release the port. Never raises, even after a failed `open`."""


class Imu(Driver):
    sends_requests: ClassVar[bool] = False
    """Whether each poll takes one reply and asks for the next. It is then also polled between the ticks."""

    @abstractmethod
    def poll(self, now: float) -> ImuSample | None:
        """The newest reading since the last poll, if any. `now` is `time.monotonic()`."""


class BriefImu(Imu):
    """An IMU whose acceleration alone comes much sooner than a whole reading. Not for plug-ins."""

    wants_spare = False
    """Set by the loop during a poll whose request may leave out the other vectors."""


class TruthSource(Driver):
    @abstractmethod
    def poll(self, now: float) -> TruthFrame | None:
        """The newest frame since the last poll, if any. There are none while the markers are lost.

        `now` is when the tick was due, on the clock of `time.monotonic()`.
        """


class Actuator(Driver):
    @abstractmethod
    def poll(self, now: float) -> MotorFeedback | None:
        """Feedback since the last poll, if any. It keeps coming while the motors are off."""

    @abstractmethod
    def write(self, now: float, torques: Sequence[float] | None) -> None:
        """Apply N·m to each motor, switching them on if need be. None switches them off."""
