"""What flows between the estimator, the references and a controller."""

from typing import NamedTuple

from service.maths import Quaternion, Vector


class Measurement(NamedTuple):
    """Calibrated, in body axes. A vector is None on ticks that brought no new reading of it."""

    accel: Vector | None  # m/s²
    mag: Vector | None  # µT
    gyro: Vector | None  # rad/s
    age: float  # seconds since it was measured


class Estimate(NamedTuple):
    """The state of the body; vectors are in body axes."""

    q: Quaternion
    rate: Vector  # rad/s
    disturbance: Vector  # N·m acting on the body from outside
    wheel_momentum: Vector  # N·m·s


class Setpoint(NamedTuple):
    """Q_d, Ω_d and its derivative; vectors are in the desired body's axes."""

    q: Quaternion
    rate: Vector
    acceleration: Vector


class Notice(NamedTuple):
    """Something that the operator should hear of. `name` is a stable snake_case word."""

    name: str
    message: str
