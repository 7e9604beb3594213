"""What the body is asked to do."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bench_config.models._table import Flag, NonNegative, Number, Table, Triple

MOST_WAYPOINTS = 64

Frequency = Annotated[Number, Field(ge=1e-4, le=100)]
Swing = Annotated[Number, Field(ge=-180, le=180)]
Pace = Annotated[Number, Field(ge=1e-3)]


class Hold(Table):
    kind: Literal["hold"]
    """Go to an attitude and stay there."""
    euler_deg: Triple | None = None
    """[roll, pitch, yaw] to hold. Left out, the present attitude."""
    shaped: Flag = True
    """Get there within the rig's limits. False hands the controller a raw step."""


class Slew(Table):
    kind: Literal["slew"]
    """Turn to an attitude at a chosen pace, and stay there."""
    euler_deg: Triple
    """[roll, pitch, yaw] to end at."""
    max_rate_deg_s: Pace | None = None
    """Fastest rate on the way. Left out, half of what the rig allows."""
    max_acceleration_deg_s2: Pace | None = None
    """Hardest acceleration on the way. Left out, what half of the torque gives."""


class Spin(Table):
    kind: Literal["spin"]
    """Turn at a constant rate, from the present attitude."""
    rate_deg_s: Triple
    """Rate about the body's x, y and z axes."""


class Sinusoid(Table):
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
    shaped: Flag = True
    """Get to `euler_deg` first, within the rig's limits. False starts there at once, with no fade."""

    @model_validator(mode="after")
    def _has_one_amplitude(self) -> Self:
        if (self.amplitude_deg is None) == (self.acceleration is None):
            raise ValueError("give either amplitude_deg or acceleration")
        return self


class Waypoint(Table):
    euler_deg: Triple
    """[roll, pitch, yaw] to stop at."""
    dwell: NonNegative | None = None
    """Seconds to stay here. Left out, the reference's own `dwell`."""


class Waypoints(Table):
    kind: Literal["waypoints"]
    """Slew to each attitude in turn."""
    points: Annotated[tuple[Triple | Waypoint, ...], Field(min_length=1, max_length=MOST_WAYPOINTS)]
    """Each is [roll, pitch, yaw] in degrees, or a table of `euler_deg` and `dwell`."""
    dwell: NonNegative = 2.0
    """Seconds to stay at each point."""
    repeat: Flag = False
    """Start again after the last point. Otherwise it is held."""
    max_rate_deg_s: Pace | None = None
    """Fastest rate on the way. Left out, half of what the rig allows."""
    max_acceleration_deg_s2: Pace | None = None
    """Hardest acceleration on the way. Left out, what half of the torque gives."""

    @property
    def stops(self) -> list[tuple[Triple, float]]:
        """Each point's Euler angles and dwell."""
        return [
            (point.euler_deg, self.dwell if point.dwell is None else point.dwell)
            if isinstance(point, Waypoint)
            else (point, self.dwell)
            for point in self.points
        ]


Reference = Annotated[Hold | Slew | Spin | Sinusoid | Waypoints, Field(discriminator="kind")]
