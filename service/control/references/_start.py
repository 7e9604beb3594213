"""From what the operator asked for to a setpoint on every tick."""

from itertools import cycle
from math import radians

from bench_config.models import Config, Hold, Reference, Sinusoid, Spin, Stream, Waypoints
from bench_config.validation import validate
from service.control.allocation import MARGIN, Stance
from service.control.references._charts import FreeMap, attitude_of
from service.control.references._envelope import Envelope, Pace
from service.control.references._motions import After, Halting, Spinning, Swinging, Touring, Tumbling
from service.control.references._move import Move, Trajectory, overrun, stopping_distance
from service.control.references._stream import Following
from service.control.signals import Setpoint
from service.maths import (
    ZERO,
    Quaternion,
    Vector,
    add,
    cross,
    integrate,
    norm,
    scale,
    to_euler_deg,
    transform,
)


def parse_reference(value: object) -> Reference:
    return validate(Reference, value)  # type: ignore[arg-type]


def start_reference(
    reference: Reference, config: Config, start: Setpoint, momentum: Vector, stance: Stance | None = None
) -> Trajectory:
    """`momentum` is the wheels'. Without a `stance`, a gimbal's base is taken as level and facing north."""
    envelope = Envelope(config, start.q, stance)
    pace = envelope.pace(
        norm(add(momentum, transform(config.inertia, start.rate))),
        getattr(reference, "max_rate_deg_s", None),
        getattr(reference, "max_acceleration_deg_s2", None),
    )

    def begin(origin: Setpoint) -> Trajectory:
        return _begin(reference, envelope, pace, origin, start.q)

    if isinstance(reference, Stream):
        return Following(reference, envelope, pace, start)
    if isinstance(reference, Spin):
        rate = scale(reference.rate_deg_s, radians(1.0))
        # A turn about any other axis must end first, or the two together could leave the limits.
        if norm(cross(rate, start.rate)) + norm(cross(rate, start.acceleration)) < 1e-6 * norm(rate):
            return Spinning(start, rate, pace.acceleration)
    if getattr(reference, "shaped", True) and _must_brake_on_its_axis(envelope, start, pace.braking):
        return Halting(start, pace.braking, begin)
    return begin(start)


def _must_brake_on_its_axis(envelope: Envelope, start: Setpoint, braking: float) -> bool:
    """A tilted spin is a circle on the map, and braking along its tangent can leave the limits."""
    if start.rate == ZERO:
        return False
    chart = envelope.map_from(start.q)
    position, velocity, _ = chart.motion(start)
    on_tangent = envelope.excess(chart.attitude(add(position, overrun(velocity, braking))))
    on_axis = envelope.excess(integrate(start.q, stopping_distance(start.rate, braking), 1.0))
    steady = norm(cross(start.rate, start.acceleration)) < 1e-6 * norm(start.rate)
    return steady and on_tangent > max(-MARGIN, on_axis)


def _begin(
    reference: Reference, envelope: Envelope, pace: Pace, start: Setpoint, home: Quaternion
) -> Trajectory:
    """`home` is the attitude at which the reference was asked for, and checked."""

    def move(target: Quaternion) -> Move:
        return Move(envelope.map_from(start.q), start, target, pace)

    if isinstance(reference, Waypoints):
        points = [(attitude_of(point) or home, dwell) for point, dwell in reference.stops]
        stops = cycle(points) if reference.repeat else iter(points)
        first, dwell = next(stops)
        return Touring(move(first), dwell, stops)
    if isinstance(reference, Spin):
        rate = scale(reference.rate_deg_s, radians(1.0))
        return After(move(home), Spinning(Setpoint(home, ZERO, ZERO), rate, pace.acceleration))
    target = attitude_of(reference) or home
    if isinstance(reference, Sinusoid):
        centre = scale(reference.euler_deg or to_euler_deg(target), radians(1.0))
        motion = Tumbling(reference, target) if reference.acceleration else Swinging(reference, centre)
        return After(move(target), motion) if reference.shaped else motion
    if isinstance(reference, Hold) and not reference.shaped:
        return Move(FreeMap(target), Setpoint(target, ZERO, ZERO), target, pace)
    return move(target)
