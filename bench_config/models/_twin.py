"""The `[twin]` table: what is true of the simulated rig. The controller never reads it.

Whatever is left out scales with the rest of the file, so that any config runs on the twin.
"""

from math import hypot
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bench_config.models._body import Body
from bench_config.models._devices import Calibration
from bench_config.models._table import Flag, NonNegative, Number, Positive, Rows, Table, Triple, Whole

Share = Annotated[Number, Field(ge=-0.9, le=0.9)]
Hertz = Annotated[Number, Field(ge=1, le=10_000)]


class Twin(Table):
    seed: Whole = 0
    """Seed of the sensor noise."""
    inertia_error: Share | tuple[Share, Share, Share] = 0.1
    """Share by which the true inertia exceeds `body.inertia` about each axis. One number e is [e, −e, e]."""
    inertia: Triple | Rows | None = None
    """True inertia, kg m², in place of `inertia_error`."""
    imbalance: Triple | None = None
    """Weight times the centre of mass's offset from the pivot, N·m in body axes. Left out, a slight one."""
    disturbance: Triple = (0.0, 0.0, 0.0)
    """Steady outside torque, N·m in body axes."""
    drag: NonNegative | None = None
    """Air drag on the body, N·m per rad/s. Left out, it slows a free spin in 200 s."""
    friction: NonNegative | None = None
    """Dry friction of each wheel or joint, N·m. Left out, 0.4 % (wheel) or 2 % (joint) of `max_torque`."""
    viscous_friction: NonNegative | None = None
    """Likewise, N·m per rad/s. Left out, 2 % of `max_torque` at the highest speed allowed."""
    tilt_stop_deg: Annotated[Positive, Field(le=180)] | None = None
    """Tilt at which the table meets its stop; 180 is none. Left out, 5° past `limits.max_tilt_deg`."""
    delay: Annotated[NonNegative, Field(le=1)] = 0.005
    """Seconds from a torque command to the torque. Virtual devices add their wire time."""
    start_euler_deg: Triple | None = None
    """[roll, pitch, yaw] at the start. Left out, level and facing north, or a gimbal's joints at zero."""
    start_q: tuple[Number, Number, Number, Number] | None = None
    """The same as a quaternion."""
    start_rate: Triple = (0.0, 0.0, 0.0)
    """Body rate at the start, rad/s."""
    start_wheel_rpm: tuple[Number, ...] | None = None
    """Speed of each wheel at the start. Left out, at rest."""
    base_euler_deg: Triple = (0.0, 0.0, 0.0)
    """[roll, pitch, yaw] of a gimbal's base."""
    motor_order: tuple[Whole, ...] | None = None
    """The wheel, joint or axis that each motor really drives. Left out, `rig.motor_order` is right."""
    motor_signs: tuple[Literal[1, -1], ...] | None = None
    """−1 for each motor that really turns the opposite way. Left out, `rig.motor_signs` is right."""
    sensor: Literal["bno055", "mpu9250", "ideal"] | None = None
    """Whose noise, resolution and rates the sensors have. Left out, it follows `imu.driver`."""
    accel_noise: NonNegative | None = None
    """Standard deviation of each reading, m/s², in place of the sensor's own."""
    mag_noise_ut: NonNegative | None = None
    """Likewise for the compass."""
    gyro_noise: NonNegative | None = None
    """Likewise for the gyro, rad/s."""
    gyro_bias: Triple | None = None
    """What the gyro reads at rest, rad/s, in place of the sensor's own."""
    accel_hz: Hertz | None = None
    """New readings per second, in place of the sensor's own."""
    mag_hz: Hertz | None = None
    """Likewise for the compass."""
    gyro_hz: Hertz | None = None
    """Likewise for the gyro."""
    mounting_deg: Triple | None = None
    """True [roll, pitch, yaw] of the sensor in the body. Left out, `imu.mounting_deg` is right."""
    calibration: Calibration | None = None
    """The corrections that the sensor really needs. Left out, `[calibration]` is right."""
    motor_field_ut: Triple = (0.0, 0.0, 0.0)
    """Field that each motor adds at the compass at full torque, in sensor axes."""
    recording: str | None = None
    """CSV file (t, ax…, mx…, gx…) that the virtual IMU plays in place of the simulated sensors."""
    simplefoc_watchdog: Flag = False
    """Whether virtual SimpleFOC boards run attbench's watchdog sketch rather than a stock one."""
    transport: Literal["pty", "tcp"] = "pty"
    """How the virtual devices are reached. TCP on loopback is also used where there are no ptys."""

    @field_validator("inertia")
    @classmethod
    def _is_an_inertia(cls, inertia: Triple | Rows | None) -> Triple | Rows | None:
        return inertia and Body._is_positive_definite(inertia)

    @model_validator(mode="after")
    def _has_one_start(self) -> Self:
        if self.start_q is not None and self.start_euler_deg is not None:
            raise ValueError("start_q and start_euler_deg both give the start; remove one")
        if self.start_q is not None and abs(hypot(*self.start_q) - 1.0) > 0.01:
            raise ValueError("start_q is not of unit length; give [w, x, y, z]")
        return self
