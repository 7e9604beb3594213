"""What the body is asked to do."""

from math import hypot
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from bench_config.models._table import Flag, NonNegative, Number, Table, Triple

MOST_WAYPOINTS = 64

Frequency = Annotated[Number, Field(ge=1e-4, le=100)]
Swing = Annotated[Number, Field(ge=-180, le=180)]
Pace = Annotated[Number, Field(ge=1e-3)]


def _is_unit(q: tuple[float, ...]) -> tuple[float, ...]:
    if abs(hypot(*q) - 1.0) > 0.01:
        raise ValueError(f"its length is {hypot(*q):.3g}; give a unit quaternion, [w, x, y, z]")
    return q


UnitQuaternion = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_is_unit)]


class Aim(Table):
    """A table that can name an attitude, as `euler_deg` or as `q`."""

    _needs_attitude: ClassVar[bool] = True
    if TYPE_CHECKING:  # each table declares these itself, in its own words and order
        euler_deg: Triple | None = None
        q: UnitQuaternion | None = None

    @model_validator(mode="after")
    def _names_one_attitude(self) -> Self:
        if (self.euler_deg and self.q) or (self._needs_attitude and not (self.euler_deg or self.q)):
            raise ValueError("give either euler_deg or q")
        return self


class Hold(Aim):
    _needs_attitude = False
    kind: Literal["hold"]
    """Go to an attitude and stay there."""
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] to hold. Left out, the present attitude."""
    q: UnitQuaternion | None = None
    """In place of `euler_deg`: [w, x, y, z], body to world."""
    shaped: Flag = True
    """Get there within the rig's limits. False hands the controller a raw step."""


class Slew(Aim):
    kind: Literal["slew"]
    """Turn to an attitude at a chosen pace, and stay there."""
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] to end at."""
    q: UnitQuaternion | None = None
    """In place of `euler_deg`: [w, x, y, z], body to world."""
    max_rate_deg_s: Pace | None = None
    """Fastest rate on the way. Left out, half of what the rig allows."""
    max_acceleration_deg_s2: Pace | None = None
    """Hardest acceleration on the way. Left out, what half of the torque gives."""


class Spin(Table):
    kind: Literal["spin"]
    """Turn at a constant rate, from the present attitude."""
    rate_deg_s: Triple
    """Rate about the body's x, y and z axes."""


class Sinusoid(Aim):
    _needs_attitude = False
    kind: Literal["sinusoid"]
    """Swing each Euler angle, or each component of the angular acceleration, as a sine."""
    amplitude_deg: tuple[Swing, Swing, Swing] | None = None
    """Swing of [roll, pitch, yaw] to either side of `euler_deg`. It fades in."""
    acceleration: Triple | None = None
    """In place of `amplitude_deg`: amplitude of the body's angular acceleration from rest, rad/s²."""
    frequency_hz: Frequency | tuple[Frequency, Frequency, Frequency]
    """One frequency, or one for each axis."""
    phase_deg: Triple = (0.0, 0.0, 0.0)
    """Phase of each axis at the start."""
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] to swing about, or to start from. Left out, the present attitude."""
    q: UnitQuaternion | None = None
    """In place of `euler_deg`: [w, x, y, z], body to world."""
    shaped: Flag = True
    """Get to `euler_deg` first, within the rig's limits. False starts there at once, with no fade."""

    @model_validator(mode="after")
    def _has_one_amplitude(self) -> Self:
        if (self.amplitude_deg is None) == (self.acceleration is None):
            raise ValueError("give either amplitude_deg or acceleration")
        return self


class Waypoint(Aim):
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] to stop at."""
    q: UnitQuaternion | None = None
    """In place of `euler_deg`: [w, x, y, z], body to world."""
    dwell: NonNegative | None = None
    """Seconds to stay here. Left out, the reference's own `dwell`."""


class Waypoints(Table):
    kind: Literal["waypoints"]
    """Slew to each attitude in turn."""
    points: Annotated[tuple[Triple | Waypoint, ...], Field(min_length=1, max_length=MOST_WAYPOINTS)]
    """Each is [roll, pitch, yaw] in degrees, or a table of `euler_deg` or `q`, and `dwell`."""
    dwell: NonNegative = 2.0
    """Seconds to stay at each point."""
    repeat: Flag = False
    """Start again after the last point. Otherwise it is held."""
    max_rate_deg_s: Pace | None = None
    """Fastest rate on the way. Left out, half of what the rig allows."""
    max_acceleration_deg_s2: Pace | None = None
    """Hardest acceleration on the way. Left out, what half of the torque gives."""

    @property
    def stops(self) -> list[tuple[Waypoint, float]]:
        """Each point, and its dwell."""
        points = (each if isinstance(each, Waypoint) else Waypoint(euler_deg=each) for each in self.points)
        return [(point, self.dwell if point.dwell is None else point.dwell) for point in points]


class Stream(Aim):
    kind: Literal["stream"]
    """One of many messages, each with where the body should be now. Only an armed rig takes it."""
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] at this moment."""
    q: UnitQuaternion | None = None
    """In place of `euler_deg`: [w, x, y, z], body to world."""
    rate: Triple = (0.0, 0.0, 0.0)
    """Rate about the axes of that attitude, rad/s."""
    acceleration: Triple = (0.0, 0.0, 0.0)
    """Rate of change of `rate`, rad/s²."""
    timeout: Annotated[Number, Field(ge=0.05, le=2)] = 0.5
    """Seconds for which the motion is carried on. With no new message by then, the rig comes to rest."""


Reference = Annotated[Hold | Slew | Spin | Sinusoid | Waypoints | Stream, Field(discriminator="kind")]
