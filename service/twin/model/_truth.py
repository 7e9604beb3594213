"""The twin's physical constants: what `[twin]` says, and the rest scaled to the rig."""

from dataclasses import dataclass
from math import radians, sqrt, tan

from bench_config import InputError
from bench_config.models import Body, Config, wiring_problem
from service.control.allocation import RPM, Wiring
from service.maths import Matrix, Quaternion, Vector, from_euler_deg, normalise

_IMBALANCE_SHARE = 0.006
# The default imbalance takes at least this long to fill a wheel.
_FILL_SECONDS = 1000.0
# The centre of mass is far enough below the pivot that a table left alone hangs well inside its tilt limit.
_HANG_SHARE = 0.28
_DRAG_SECONDS = 200.0
_STOP_BEYOND_DEG = 5.0
_FRICTION_SHARES = {"wheels": 0.004, "gimbal": 0.02, "direct": 0.0}
_VISCOUS_SHARE = 0.02


@dataclass(frozen=True, kw_only=True)
class Truth:
    inertia: Matrix
    imbalance: Vector
    disturbance: Vector
    drag: float
    friction: float
    viscous_friction: float
    tilt_stop: float
    start_q: Quaternion | None
    start_rate: Vector
    wiring: Wiring


def physical_truth(config: Config) -> Truth:
    twin, rig = config.twin, config.rig
    order = twin.motor_order or rig.motor_order
    signs = twin.motor_signs or rig.motor_signs
    if problem := wiring_problem(rig.motor_count, order, signs):
        raise InputError(f"twin: {problem}")
    if twin.start_wheel_rpm and len(twin.start_wheel_rpm) != rig.motor_count:
        raise InputError(f"twin.start_wheel_rpm: give one speed for each of the {rig.motor_count} wheels")
    inertia = _inertia(config)
    top_speed = rig.max_wheel_rpm * RPM if rig.kind == "wheels" else radians(config.limits.max_rate_deg_s)
    start = twin.start_euler_deg
    return Truth(
        inertia=inertia,
        imbalance=twin.imbalance or _slight_imbalance(config),
        disturbance=twin.disturbance,
        drag=given(twin.drag, min(inertia[i][i] for i in range(3)) / _DRAG_SECONDS),
        friction=given(twin.friction, _FRICTION_SHARES[rig.kind] * rig.max_torque),
        viscous_friction=given(twin.viscous_friction, _VISCOUS_SHARE * rig.max_torque / top_speed),
        tilt_stop=radians(
            given(twin.tilt_stop_deg, min(180.0, config.limits.max_tilt_deg + _STOP_BEYOND_DEG))
        ),
        start_q=normalise(twin.start_q) if twin.start_q else start and from_euler_deg(start),
        start_rate=twin.start_rate,
        wiring=Wiring(rig.motor_count, order, signs),
    )


def given(value: float | None, default: float) -> float:
    return default if value is None else value


def _inertia(config: Config) -> Matrix:
    twin = config.twin
    if twin.inertia is not None:
        return Body(inertia=twin.inertia).matrix
    error = twin.inertia_error
    # Scaling rows and columns alike keeps the matrix symmetric and positive definite.
    x, y, z = (sqrt(1.0 + share) for share in (error if isinstance(error, tuple) else (error, -error, error)))
    first, second, third = (
        (a * x * factor, b * y * factor, c * z * factor)
        for (a, b, c), factor in zip(config.body.matrix, (x, y, z), strict=True)
    )
    return (first, second, third)


def _slight_imbalance(config: Config) -> Vector:
    rig, limits = config.rig, config.limits
    hang = _HANG_SHARE * radians(min(limits.max_tilt_deg, 30.0))
    # Strong motors on a light body must not make it swing near its rate limit when left alone.
    lightest = min(config.body.matrix[i][i] for i in range(3))
    sideways = min(
        _IMBALANCE_SHARE * rig.max_torque, lightest * (0.05 * radians(limits.max_rate_deg_s)) ** 2 / hang
    )
    if rig.kind == "wheels":
        sideways = min(sideways, rig.wheel_inertia * rig.max_wheel_rpm * RPM / _FILL_SECONDS)
    return (0.8 * sideways, -0.6 * sideways, -sideways / tan(hang))
