"""What a controller or an estimator may know about the rig."""

from dataclasses import dataclass
from math import hypot, radians

from bench_config.models import Config
from service.maths import ZERO, Matrix, Vector, cross, dot, inverse, scale


@dataclass(frozen=True, kw_only=True)
class RigModel:
    """The rig as the config file describes it, in SI units."""

    kind: str  # wheels, gimbal or direct
    inertia: Matrix  # kg m², body axes
    max_torque: float  # N·m for each motor
    max_rate: float  # rad/s that latches a fault
    period: float  # seconds between ticks
    declination: float = 0.0  # rad that the field points east of the world's y axis
    dip: float | None = None  # rad that it points below the horizon; None if that is left to be measured
    imbalance: Vector | None = None  # N·m: weight times the centre of mass's offset; None if it is not known
    is_commissioned: bool = False  # whether the inertia and the imbalance were measured, and not guessed
    gyro_is_calibrated: bool = False  # whether its bias has been measured, and is taken off the readings
    free_axis: Vector | None = None  # of a rig with one motor; `inertia` is then a sphere's of that moment

    @property
    def mobility(self) -> Matrix:
        """From a torque to the acceleration that it gives, once the bearings have taken their part."""
        if (axis := self.free_axis) is None:
            return inverse(self.inertia)
        x, y, z = (scale(axis, part / self.inertia[0][0]) for part in axis)
        return (x, y, z)

    @property
    def max_acceleration(self) -> float:
        """What one motor gives about the heaviest axis, rad/s²."""
        return self.max_torque / max(hypot(*row) for row in self.inertia)

    def gravity_torque(self, up: Vector) -> Vector:
        """N·m from the known imbalance, with the world's vertical along `up` in body axes."""
        if self.imbalance is None:
            return ZERO
        torque, axis = cross(up, self.imbalance), self.free_axis
        return scale(axis, dot(axis, torque)) if axis else torque


def rig_model(config: Config) -> RigModel:
    return RigModel(
        kind=config.rig.kind,
        inertia=config.inertia,
        max_torque=config.rig.max_torque,
        max_rate=radians(config.limits.max_rate_deg_s),
        period=1.0 / config.loop.rate_hz,
        declination=radians(config.field.declination_deg),
        dip=None if config.field.dip_deg is None else radians(config.field.dip_deg),
        imbalance=config.body.imbalance,
        is_commissioned=config.body.commissioned,
        gyro_is_calibrated=config.calibration.gyro_bias is not None,
        free_axis=config.rig.free_axis,
    )
