"""Refusing a reference that the rig cannot follow inside its limits, with the reason."""

from collections.abc import Iterable
from itertools import product
from math import cos, degrees, hypot, inf, pi, radians, sin, sqrt, tau

from bench_config.models import Aim, Config, Reference, Sinusoid, Slew, Spin, Stream, Waypoints
from bench_config.validation import InvalidValuesError
from service.control.allocation import LOCK, MARGIN, Stance
from service.control.references._charts import EulerChart, JointMap, attitude_of
from service.control.references._envelope import (
    MOST_RATE_SHARE,
    MOST_TORQUE_SHARE,
    MOST_WHEEL_SHARE,
    Envelope,
)
from service.control.references._motions import waves
from service.control.references._move import resting_place
from service.control.signals import Setpoint
from service.maths import (
    AXES,
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    add,
    integrate,
    norm,
    scale,
    subtract,
    tilt,
    to_euler_deg,
)

# A narrow range gives up only this share of itself as margin.
_MARGIN_SHARE = 0.1
_PROBES = 24
_ROUNDING = 1e-9


def check_reference(
    reference: Reference, config: Config, q: Quaternion | None, stance: Stance | None = None
) -> None:
    """`q` is the present attitude. While it is not known, what depends on it goes unchecked."""
    envelope = Envelope(config, q, stance)
    if isinstance(reference, Slew | Waypoints):
        _check_pace(envelope, reference)
    if isinstance(reference, Spin):
        _check_spin(envelope, scale(reference.rate_deg_s, radians(1.0)), q)
    elif isinstance(reference, Waypoints):
        stops = [
            (f"points.{index}", attitude_of(point) or IDENTITY)
            for index, (point, _) in enumerate(reference.stops)
        ]
        _check_stops(envelope, stops + stops[:1] if reference.repeat else stops, q)
    elif target := attitude_of(reference):
        _check_stops(envelope, [(_key_of(reference), target)], q)
        if isinstance(reference, Stream):
            _check_stream(envelope, reference, target)
        q = target
    if isinstance(reference, Sinusoid):
        if reference.acceleration:
            _check_tumble(envelope, reference)
        else:
            _check_swing(envelope, reference, reference.euler_deg or (to_euler_deg(q) if q else ZERO))


def _key_of(aim: Aim) -> str:
    return "q" if aim.q else "euler_deg"


def _check_stream(envelope: Envelope, stream: Stream, q: Quaternion) -> None:
    _check_effort(envelope, "rate", stream.rate, ZERO)
    _check_effort(envelope, "acceleration", stream.rate, stream.acceleration)
    rest = resting_place(Setpoint(q, stream.rate, ZERO), envelope.pace(0.0, None, None).braking)
    try:
        check_path(envelope, "rate", [rest])
    except InvalidValuesError as error:
        raise _refusal("rate", f"by the time it could be stopped, {error.problems['rate']}") from None


def _refusal(key: str, reason: str) -> InvalidValuesError:
    return InvalidValuesError({key: reason})


def _check_pace(envelope: Envelope, reference: Slew | Waypoints) -> None:
    if radians(reference.max_rate_deg_s or 0.0) > envelope.max_rate:
        limit = f"limits.max_rate_deg_s = {degrees(envelope.max_rate):g}"
        raise _refusal("max_rate_deg_s", f"{reference.max_rate_deg_s:g}°/s is over {limit}. Lower it.")
    most = degrees(1.0 / min(filter(None, (envelope.torque_share(axis, ZERO) for axis in AXES))))
    if (reference.max_acceleration_deg_s2 or 0.0) > most:
        reason = f"rig.max_torque gives {most:.3g}°/s² at most. Lower it, or leave it out."
        raise _refusal("max_acceleration_deg_s2", reason)


def _check_stops(envelope: Envelope, stops: list[tuple[str, Quaternion]], q: Quaternion | None) -> None:
    chart = envelope.joint_map
    if chart is None:
        for key, target in stops:
            _check_tilt(envelope, key, target)
        return
    here = chart.locate(q) if q else None
    for key, target in stops:
        there = chart.destination(target, here or ZERO)
        _check_joints(envelope, chart, key, there)
        # Between two sets of joint angles, the tilt can be greater than at either.
        for share in (0.25, 0.5, 0.75) if envelope.max_tilt < inf else ():
            between = add(there, scale(subtract(here or there, there), share))
            if (angle := tilt(chart.attitude(between))) > envelope.max_tilt:
                reason = f"the way there tilts {degrees(angle):.1f}°, over the limit. Add a waypoint."
                raise _refusal(key, reason)
        here = there


def _check_tilt(envelope: Envelope, key: str, q: Quaternion) -> None:
    most = envelope.max_tilt - min(MARGIN, _MARGIN_SHARE * envelope.max_tilt)
    if (angle := tilt(q)) > most + _ROUNDING:
        raise _refusal(
            key,
            f"it tilts the body {degrees(angle):.1f}°, and limits.max_tilt_deg = "
            f"{degrees(envelope.max_tilt):g} leaves {degrees(most):.1f}° for a "
            "reference. Ask for less roll and pitch.",
        )


def _check_joints(envelope: Envelope, chart: JointMap, key: str, angles: Vector) -> None:
    joints = chart.joints
    for joint, slot in enumerate(joints.slots):
        least, most = joints.ranges[slot]
        margin = min(MARGIN, _MARGIN_SHARE * 0.5 * (most - least))
        if not least + margin - _ROUNDING <= angles[slot] <= most - margin + _ROUNDING:
            raise _refusal(
                key,
                f"it turns joint {joint} ({joints.letters[slot]}) to {degrees(angles[slot]):.1f}°, and "
                f"rig.joint_limits_deg leaves {degrees(least + margin):.1f}° to "
                f"{degrees(most - margin):.1f}° for a reference. Ask for a smaller turn.",
            )
    if not joints.welded and abs(cos(angles[1])) < cos(LOCK - 2 * MARGIN):
        raise _refusal(
            key,
            f"it turns joint 1 ({joints.letters[1]}) to {degrees(angles[1]):.1f}°, close to gimbal lock. "
            f"Keep that joint within {degrees(LOCK - 2 * MARGIN):g}° of zero.",
        )
    _check_tilt(envelope, key, chart.attitude(angles))


def check_path(envelope: Envelope, key: str, path: Iterable[Quaternion]) -> None:
    chart, angles = envelope.joint_map, None
    for q in path:
        if chart is None:
            _check_tilt(envelope, key, q)
        else:
            angles = chart.locate(q, angles) if angles else chart.joints.inside(chart.locate(q))
            _check_joints(envelope, chart, key, chart.joints.weld(angles))


def _check_effort(envelope: Envelope, key: str, rate: Vector, acceleration: Vector) -> None:
    """Each component is the largest that it gets."""
    if norm(rate) > MOST_RATE_SHARE * envelope.max_rate + _ROUNDING:
        raise _refusal(
            key,
            f"it reaches {degrees(norm(rate)):.4g}°/s, and limits.max_rate_deg_s = "
            f"{degrees(envelope.max_rate):g} leaves {degrees(MOST_RATE_SHARE * envelope.max_rate):.4g}°/s "
            "for a reference. Make it slower.",
        )
    for share, most, limit in (
        (envelope.torque_share(acceleration, rate), MOST_TORQUE_SHARE, "rig.max_torque"),
        (envelope.wheel_share(rate), MOST_WHEEL_SHARE, "rig.max_wheel_rpm"),
    ):
        if share > most:
            reason = f"it needs {share:.0%} of {limit}, and a reference may take {most:.0%}. Make it slower."
            raise _refusal(key, reason)


def _check_spin(envelope: Envelope, rate: Vector, q: Quaternion | None) -> None:
    _check_effort(envelope, "rate_deg_s", rate, ZERO)
    if q is not None and (speed := norm(rate)) > _ROUNDING:
        # Two turns pass the limits of a joint that has more than one.
        turns = 2 if envelope.joint_map else 1
        path = (integrate(q, rate, tau * probe / _PROBES / speed) for probe in range(turns * _PROBES))
        check_path(envelope, "rate_deg_s", path)


def _check_tumble(envelope: Envelope, sinusoid: Sinusoid) -> None:
    sizes = sinusoid.acceleration or ZERO
    x, y, z = (abs(size) / frequency * (1.0 + abs(cos(phase))) for size, frequency, phase in waves(sinusoid))
    _check_effort(envelope, "acceleration", (x, y, z), sizes)
    if envelope.joint_map or (envelope.max_tilt < inf and (x or y)):
        reason = "it turns the body without bound, past its tilt or joint limits. Give amplitude_deg instead."
        raise _refusal("acceleration", reason)


def _check_swing(envelope: Envelope, sinusoid: Sinusoid, centre_deg: Vector) -> None:
    chart, centre = EulerChart(), scale(centre_deg, radians(1.0))
    axes = waves(sinusoid)
    (x, fx, px), (y, fy, py), (z, fz, pz) = axes
    u, v, w = abs(x * fx), abs(y * fy), abs(z * fz)
    a, b, c = u * fx + v * w, v * fy + u * w, w * fz + u * v
    # Pitch brings the yaw axis towards the roll axis, so that their rates add.
    overlap = sin(min(abs(centre[1]) + abs(y), 0.5 * pi))
    level = sqrt(1.0 - overlap**2) if not y else 1.0
    _check_effort(envelope, "amplitude_deg", (u + overlap * w, v, level * w), (a + overlap * c, b, level * c))
    # Another reference may cut in at any moment, and braking in a straight line carries the swing wider.
    braking_time = 0.5 * norm((u, v, w)) / envelope.pace(0.0, None, None).braking
    x, y, z = (size * hypot(1.0, frequency * braking_time) for size, frequency, _ in axes)
    if len({frequency for size, frequency, _ in axes if size}) == 1:
        turns = [tau * probe / _PROBES for probe in range(_PROBES)]
        extremes = [(x * sin(turn + px), y * sin(turn + py), z * sin(turn + pz)) for turn in turns]
    else:
        extremes = [(i, j, k) for i, j, k in product({x, -x}, {y, -y}, {z, -z})]
    shares = (0.0, 1.0) if max(abs(x), abs(y), abs(z)) < 0.25 * pi else (0.0, 0.5, 1.0)
    for extreme in extremes:
        path = (chart.attitude(add(centre, scale(extreme, share))) for share in shares)
        check_path(envelope, "amplitude_deg", path)
