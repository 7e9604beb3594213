"""From the sizes of flaws to one rig that has them.

Each flaw draws from a random stream of its own, so changing one leaves the others as they were.
"""

from collections.abc import Callable
from math import cos, radians, sin, tan, tau
from random import Random
from typing import Any

from bench_config import InputError
from bench_config.loading import amended
from bench_config.models import Calibration, Config, Twin
from service.maths import AXES, GRAVITY, Matrix, Vector, add, cross, dot, inverse, scale, subtract, unit

TYPICAL_BREAKAWAY = 1.5
_MAGNET_DISTANCE = 0.18
_MU0_OVER_4PI = 0.1  # µT·m/A
# The part of the true calibration that each size decides.
CALIBRATION_PARTS = {
    "hard_iron_ut": "mag_offset_ut",
    "soft_iron": "mag_matrix",
    "shaft_magnet": "mag_shaft_ut",
    "current_field_ut": "mag_torque_ut",
    "accel_offset": "accel_offset",
    "accel_scale_error": "accel_scale",
}


def typical_flaws(config: Config) -> dict[str, Any]:
    """The `[twin]` keys behind `flaws = "typical"`. Torques and inertias scale with the rig."""
    rig, full = config.rig, config.rig.max_torque
    sideways = scale(_across(_stream(config, "centre_of_mass"), AXES[2]), 20e-6)
    flaws: dict[str, Any] = {
        "lever_arm": 0.1,
        "hard_iron_ut": 40.0,
        "soft_iron": 0.05,
        "current_field_ut": 2.0,
        "field_gradient_ut_m": 2.0,
        "accel_offset": 0.08 * GRAVITY,
        "accel_scale_error": 0.01,
        "dead_band": (0.005 if rig.kind == "gimbal" else 0.01) * full,
        "torque_error": 0.1,
        "axis_skew_deg": 1.5,
        "usb_delay": (0.002, 0.02),
        "centre_of_mass": add(sideways, (0.0, 0.0, -2e-4)),
    }
    if config.twin.sensor != "ideal":
        flaws |= {"accel_noise": 0.04, "mag_noise_ut": 0.7, "noise_correlation_time": 0.007}
    if rig.kind != "direct":
        flaws |= {"shaft_magnet": 0.067, "cogging": 0.04 * full, "encoder_bits": 12}
        flaws |= {"friction": (0.05 if rig.kind == "gimbal" else 0.03) * full, "breakaway": TYPICAL_BREAKAWAY}
    if rig.kind == "wheels":
        flaws["wheel_unbalance"] = 0.03 * rig.wheel_inertia
    if rig.kind == "gimbal":
        least = min(config.body.matrix[i][i] for i in range(3))
        frames = (0.4 * least, 0.3 * least)[: rig.motor_count - 1]
        flaws |= {"cable_stiffness": 0.1 * full, "frame_inertia": frames}
    return flaws


def nominal_axes(config: Config) -> tuple[Vector, ...]:
    rig = config.rig
    if rig.kind == "gimbal":
        return tuple(AXES["xyz".index(letter)] for letter in rig.order)
    return rig.unit_axes if rig.kind == "wheels" else AXES


def with_flaws_drawn(config: Config) -> Twin:
    """`config.twin`, with each flaw that has only a size turned into the values that it takes on this rig."""
    twin, full = config.twin, config.rig.max_torque
    calibration = twin.calibration or config.calibration
    if twin.flaws == "typical":
        calibration = twin.calibration or Calibration()
        sizes = {
            key: size
            for key, size in typical_flaws(config).items()
            if getattr(twin, key) is None and CALIBRATION_PARTS.get(key) not in calibration.model_fields_set
        }
        twin = twin.model_copy(update=sizes)
    axes = nominal_axes(config)

    draws: dict[str, Callable[[Random, float], Any]] = {
        "lever_arm": lambda random, size: scale(_direction(random), size),
        "hard_iron_ut": lambda random, size: scale(_direction(random), size),
        "accel_offset": lambda random, size: scale(_direction(random), size),
        "accel_scale_error": lambda random, size: tuple(1.0 + random.choice((-size, size)) for _ in AXES),
        "soft_iron": lambda random, size: inverse(
            _symmetric(random, (1.0 + size, 1.0 - size, 1.0 + random.uniform(-size, size)))
        ),
        # Symmetric and with no trace, as Maxwell's equations have it; this is the shape beside a steel beam.
        "field_gradient_ut_m": lambda random, size: _symmetric(random, (size, -size, 0.0)),
        "shaft_magnet": lambda random, size: tuple(_shaft_field(random, size, axis) for axis in axes),
        "current_field_ut": lambda random, size: tuple(scale(_direction(random), size / full) for _ in axes),
        "cogging": lambda random, size: tuple(_phased(random, size) for _ in axes),
        "torque_error": lambda random, size: tuple(random.uniform(-size, size) for _ in axes),
        "wheel_unbalance": lambda random, size: tuple(scale(_across(random, axis), size) for axis in axes),
        "axis_skew_deg": lambda random, size: tuple(
            add(axis, scale(_across(random, axis), tan(radians(size)))) for axis in axes
        ),
        "base_sway_deg": lambda random, size: scale(_across(random, AXES[2]), size),
    }
    drawn = {
        key: draw(_stream(config, key), size)
        for key, draw in draws.items()
        if isinstance(size := getattr(twin, key), float | int)
    }
    parts = {part: drawn.pop(key) for key, part in CALIBRATION_PARTS.items() if key in drawn}
    skewed = drawn.pop("axis_skew_deg", None)
    return twin.model_copy(
        update=drawn | {"axes": twin.axes or skewed, "calibration": calibration.model_copy(update=parts)}
    )


def with_calibration_error(config: Config) -> Config:
    """`config` as it would be if its calibration were exact. A key that it leaves out has no error."""
    errors = config.twin.calibration_error.model_dump(exclude_none=True)
    if not errors or config.twin.flaws == "typical":
        return config
    try:
        patch = {}
        for name in ("calibration", "field", "imu"):
            stated = {key: value for key, value in getattr(config, name) if value is not None}
            patch[name] = {key: _sum(value, errors[key]) for key, value in stated.items() if key in errors}
        return amended(config, patch)
    except InputError as error:
        raise InputError(f"twin.calibration_error does not fit this rig: {error} Remove it.") from None


def _sum(value: Any, error: Any) -> Any:
    if not isinstance(value, tuple):
        return value + error
    if len(value) != len(error):
        raise InputError(f"it has {len(error)} entries for {len(value)} motors.")
    return tuple(map(_sum, value, error))


def _stream(config: Config, key: str) -> Random:
    return Random(f"{config.twin.seed} {key}")


def _direction(random: Random) -> Vector:
    return unit((random.gauss(), random.gauss(), random.gauss()))


def _across(random: Random, axis: Vector) -> Vector:
    return unit(cross(axis, _direction(random)))


def _phased(random: Random, amplitude: float) -> tuple[float, float]:
    phase = random.uniform(0.0, tau)
    return amplitude * cos(phase), amplitude * sin(phase)


def _symmetric(random: Random, eigenvalues: Vector) -> Matrix:
    first = _direction(random)
    second = _across(random, first)
    columns = list(zip(first, second, cross(first, second), strict=True))
    scaled = [(a * eigenvalues[0], b * eigenvalues[1], c * eigenvalues[2]) for a, b, c in columns]
    x, y, z = ((dot(row, columns[0]), dot(row, columns[1]), dot(row, columns[2])) for row in scaled)
    return (x, y, z)


def _shaft_field(random: Random, moment: float, axis: Vector) -> tuple[Vector, ...]:
    """A dipole's field, µ₀/4π · (3 (m·u) u − m) / r³, with the shaft at 0° and at 90°."""
    towards, north = _direction(random), _across(random, axis)
    strength = _MU0_OVER_4PI * moment / _MAGNET_DISTANCE**3
    return tuple(
        scale(subtract(scale(towards, 3.0 * dot(pole, towards)), pole), strength)
        for pole in (north, cross(axis, north))
    )
