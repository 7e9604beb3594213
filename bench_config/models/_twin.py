"""The `[twin]` table: what is true of the simulated rig. The controller never reads it.

Whatever is left out is as the rest of the file says, or scales with it, so that any config runs on the twin.
"""

from math import hypot
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from bench_config.models._body import Inertia
from bench_config.models._devices import Calibration, MagneticField
from bench_config.models._outside import Camera
from bench_config.models._table import Flag, NonNegative, Number, Positive, Rows, Table, Triple, Whole

Share = Annotated[Number, Field(ge=-0.9, le=0.9)]
Hertz = Annotated[Number, Field(ge=1, le=10_000)]
Fraction = Annotated[Number, Field(ge=0, le=0.9)]
Seconds = Annotated[NonNegative, Field(le=1)]
EachMotor = NonNegative | tuple[NonNegative, ...]


class CalibrationErrors(Table):
    """What the twin's rig has over the key of the same name in `[calibration]`, `[field]` or `[imu]`."""

    mag_offset_ut: Triple | None = None
    """Hard iron."""
    mag_matrix: Rows | None = None
    """Soft iron."""
    mag_torque_ut: tuple[Triple, ...] | None = None
    """The fields of the motors' currents."""
    mag_shaft_ut: tuple[tuple[Triple, Triple], ...] | None = None
    """The fields of their shafts' magnets."""
    accel_offset: Triple | None = None
    """The accelerometer's offset."""
    accel_scale: Triple | None = None
    """Its scale."""
    lever_arm: Triple | None = None
    """Its place."""
    strength_ut: Number | None = None
    """The strength of the room's field."""
    dip_deg: Number | None = None
    """Its dip."""
    gradient_ut_m: Rows | None = None
    """Its gradient."""


class Twin(Table):
    seed: Whole = 0
    """Seed of the sensor noise, and of the directions of the flaws."""
    flaws: Literal["none", "typical"] = "none"
    """`typical` gives each flaw that is left out the size that it has on an ordinary rig."""
    physics: str | None = None
    """`module:Class` of another simulator, for `simulate`, `experiment` and `commission --twin`."""
    inertia_error: Share | tuple[Share, Share, Share] = 0.1
    """Share by which the true inertia exceeds `body.inertia` about each axis. One number e is [e, −e, e]."""
    inertia: Inertia | None = None
    """True inertia, kg m², in place of `inertia_error`."""
    imbalance: Triple | None = None
    """Weight times the centre of mass's offset from the pivot, N·m in body axes. Left out, a slight one."""
    centre_of_mass: Triple | None = None
    """A further offset of the centre of mass, m in body axes. Its torque adds to `imbalance`."""
    disturbance: Triple = (0.0, 0.0, 0.0)
    """Steady outside torque, N·m in body axes."""
    drag: NonNegative | None = None
    """Air drag on the body, N·m per rad/s. Left out, it slows a free spin in 200 s."""
    bearing_friction: NonNegative = 0.0
    """Dry friction of a turntable's bearing, N·m."""
    friction: EachMotor | None = None
    """Dry friction of each wheel or joint, N·m. Left out, 0.4 % (wheel) or 2 % (joint) of `max_torque`."""
    viscous_friction: EachMotor | None = None
    """Likewise, N·m per rad/s. Left out, 2 % of `max_torque` at the highest speed allowed."""
    breakaway: Annotated[Number, Field(ge=1, le=10)] | None = None
    """A shaft at rest sticks until the torque is this many times `friction`. Left out, it creeps."""
    cogging: NonNegative | tuple[tuple[Number, Number], ...] | None = None
    """Amplitude of each motor's cogging, N·m; or for each motor, its [cosine, sine] parts."""
    cogging_periods: Annotated[Whole, Field(ge=1, le=10_000)] | None = None
    """Periods of cogging in a turn. Left out, 84."""
    dead_band: NonNegative | None = None
    """A motor gives no torque for a command smaller than this, N·m."""
    torque_error: Fraction | tuple[Annotated[Number, Field(gt=-1, le=9)], ...] | None = None
    """Largest share by which a motor's torque differs from its command; or that share for each motor."""
    axis_skew_deg: Annotated[NonNegative, Field(le=30)] | None = None
    """Angle between each wheel's or joint's true axis and the one that `[rig]` gives."""
    axes: tuple[Triple, ...] | None = None
    """The true axes themselves, in place of `axis_skew_deg`. A gimbal's are with its joints at zero."""
    encoder_bits: Annotated[Whole, Field(ge=0, le=32)] | None = None
    """Resolution of the encoders, from which the speeds also come. 0 is exact."""
    wheel_inertia: Positive | None = None
    """True spin inertia of one wheel, kg m². Left out, `rig.wheel_inertia` is right."""
    wheel_unbalance: NonNegative | tuple[Triple, ...] | None = None
    """Each wheel's mass times the offset of its centre, kg m; or for each wheel, that vector at angle 0."""
    cable_stiffness: EachMotor | None = None
    """Spring that pulls each of a gimbal's joints towards zero, N·m per rad."""
    frame_inertia: EachMotor | None = None
    """Inertia of each frame between a gimbal's joints about any axis, kg m², from the base inwards."""
    joint_inertia: EachMotor | None = None
    """Inertia of each of a gimbal's rotors, kg m². Left out, 2 % of the body's least."""
    tilt_stop_deg: Annotated[Positive, Field(le=180)] | None = None
    """Tilt at which the table meets its stop; 180 is none. Left out, 5° past `limits.max_tilt_deg`."""
    delay: Seconds = 0.005
    """Seconds from a torque command to the torque. Virtual devices add their wire time."""
    usb_delay: tuple[Seconds, Seconds] | None = None
    """[least, most] of the further seconds that each message takes, either way. They stay in order."""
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
    base_sway_deg: Annotated[NonNegative, Field(le=90)] | Triple | None = None
    """Swing of a gimbal's base to either side, about a level axis; or as a rotation vector in the world."""
    base_sway_hz: Annotated[Positive, Field(le=10)] = 0.4
    """Frequency of that swing."""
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
    noise_correlation_time: Seconds | None = None
    """Seconds in which the accelerometer's and the compass's noise forgets its past. 0 is white noise."""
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
    lever_arm: NonNegative | Triple | None = None
    """The IMU's distance from the pivot, m; or its place in body axes."""
    calibration: Calibration | None = None
    """The corrections that the sensor really needs. Left out, `[calibration]` is right."""
    calibration_error: CalibrationErrors = Field(default_factory=CalibrationErrors)
    hard_iron_ut: NonNegative | None = None
    """Length of the compass's offset. This key and the next five overrule their part of `calibration`."""
    soft_iron: Fraction | None = None
    """Share by which the field is stretched along one direction and squeezed along another."""
    shaft_magnet: NonNegative | None = None
    """Moment of a magnet that turns with each motor's shaft, 18 cm from the compass, A·m²."""
    current_field_ut: NonNegative | None = None
    """Field of each motor's current at full torque. It has the torque's sign and a direction of its own."""
    accel_offset: NonNegative | None = None
    """Length of the accelerometer's offset, m/s²."""
    accel_scale_error: Fraction | None = None
    """Share by which each of the accelerometer's axes reads too much or too little."""
    field: MagneticField | None = None
    """The true field at the pivot. Left out, `[field]` is right."""
    field_gradient_ut_m: NonNegative | Rows | None = None
    """Largest change of the room's field over a metre; or its matrix of derivatives in world axes."""
    motor_field_ut: Triple = (0.0, 0.0, 0.0)
    """Field that each motor adds at the compass at full torque of either sign, in sensor axes."""
    camera: Camera = Field(default_factory=Camera)
    recording: str | None = None
    """CSV file (t, ax…, mx…, gx…) that the virtual IMU plays in place of the simulated sensors."""
    simplefoc_watchdog: Flag = False
    """Whether virtual SimpleFOC boards run attbench's watchdog sketch rather than a stock one."""
    transport: Literal["pty", "tcp"] = "pty"
    """How the virtual devices are reached. TCP on loopback is also used where there are no ptys."""

    @field_validator("axes")
    @classmethod
    def _have_lengths(cls, axes: tuple[Triple, ...] | None) -> tuple[Triple, ...] | None:
        if any(hypot(*axis) < 1e-9 for axis in axes or ()):
            raise ValueError("an axis has no length; give the direction that each motor turns about")
        return axes

    @field_validator("usb_delay")
    @classmethod
    def _is_a_range(cls, delays: tuple[float, float] | None) -> tuple[float, float] | None:
        if delays and delays[0] > delays[1]:
            raise ValueError("write it as [least, most]")
        return delays

    @model_validator(mode="after")
    def _has_one_start(self) -> Self:
        if self.start_q is not None and self.start_euler_deg is not None:
            raise ValueError("start_q and start_euler_deg both give the start; remove one")
        if self.start_q is not None and abs(hypot(*self.start_q) - 1.0) > 0.01:
            raise ValueError("start_q is not of unit length; give [w, x, y, z]")
        return self
