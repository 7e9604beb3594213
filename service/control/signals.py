"""The values that the stages of a tick hand to each other. None is changed once it is made.

Those that no user unpacks have slots, which are quicker to make and to read than a named tuple.
"""

from dataclasses import dataclass
from typing import NamedTuple

from service.maths import ZERO, Quaternion, Vector


class Measurement(NamedTuple):
    """Calibrated, in body axes. A vector is None on ticks that brought no new reading of it."""

    accel: Vector | None  # m/s²
    mag: Vector | None  # µT
    gyro: Vector | None  # rad/s
    age: float  # seconds since it was measured


class Drive(NamedTuple):
    """What the motors did over the last tick. Values for each are in the rig's numbering and signs."""

    torque: Vector = ZERO  # N·m on the body, after limiting, less the friction and cogging that are known
    wheel_momentum: Vector | None = None  # N·m·s; None without wheels, or without their speeds
    motor_torques: tuple[float, ...] | None = None  # N·m sent `control.delay` ago; None if they were off
    motor_angles: tuple[float, ...] | None = None  # rad; None if they are not reported
    motor_speeds: tuple[float, ...] | None = None  # rad/s; likewise
    age: float = 0.0  # seconds since the tick that brought that report
    joint_attitude: Quaternion | None = None  # of the body in a gimbal's base, by the encoders
    joint_rate: Vector = ZERO  # rad/s of the body against that base, in body axes


@dataclass(slots=True)
class Prediction:
    """What an estimator expects before it is given this tick's readings. They are screened against it."""

    q: Quaternion | None  # when the readings were taken; None lets them through unscreened
    rate: Vector = ZERO  # rad/s
    torque: Vector = ZERO  # N·m that its model was driven with
    # How quickly the prediction goes stale with no readings, rad/s; the gates widen to match.
    tilt_bandwidth: float = 3.0
    heading_bandwidth: float = 1.0


@dataclass(slots=True)
class Innovation:
    """How a sensor's newest reading compared with the prediction."""

    error: Vector = ZERO  # rad: the turn from the prediction to the last reading that was accepted
    noise: float = 1.0  # rad: RMS of one reading, as measured
    span: float = 0.0  # seconds that the newest reading stands for
    coasting: float = 0.0  # seconds since a reading was accepted; zero if the newest one was
    rejected: float = 0.0  # seconds of rejected readings; each accepted one takes off twice its span
    variance: float = 1.0  # rad² on each axis: white noise that would average away as slowly as this does
    weight: float = 1.0  # share for which the reading should count; under 1 while the motors bend the field


@dataclass(slots=True)
class Screened:
    """The readings that can be believed. A vector is None unless it is both new and accepted."""

    accel: Vector | None  # m/s²
    mag: Vector | None  # µT
    gyro: Vector | None  # rad/s; not screened, since only an estimator can judge it
    tilt: Innovation  # of the accelerometer, in body axes
    heading: Innovation  # of the compass, about the world's z axis
    dip: float | None  # rad that the field points below the horizon, once it is known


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
