"""The IMU, its calibration, the local field and the actuator."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, field_validator

from bench_config.models._body import determinant
from bench_config.models._table import Number, Positive, Rows, Table, Triple

Reach = Annotated[Number, Field(ge=-5, le=5)]


class Device(Table):
    """Keys not listed here belong to the driver, whose own model checks them."""

    model_config = ConfigDict(extra="allow")

    driver: str
    """Name of a built-in or installed driver."""

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class ImuDevice(Device):
    mounting_deg: Triple = (0.0, 0.0, 0.0)
    """[roll, pitch, yaw] of the sensor's axes in the body."""
    lever_arm: tuple[Reach, Reach, Reach] = (0.0, 0.0, 0.0)
    """From the pivot to the accelerometer, metres in body axes."""


class Calibration(Table):
    """Corrections in the sensor's own axes, written by `attbench commission` and `attbench calibrate`."""

    mag_offset_ut: Triple = (0.0, 0.0, 0.0)
    """Hard iron: subtracted from the raw field."""
    mag_matrix: Rows = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    """Soft iron: multiplies the field after the offset is removed."""
    accel_offset: Triple = (0.0, 0.0, 0.0)
    """Subtracted from the raw acceleration, m/s²."""
    accel_scale: tuple[Positive, Positive, Positive] = (1.0, 1.0, 1.0)
    """Multiplies each axis after the offset is removed."""
    gyro_bias: Triple | None = None
    """Subtracted from the raw rate, rad/s. What is left of the bias is learnt as the rig runs."""
    mag_torque_ut: tuple[Triple, ...] | None = None
    """For each wheel, joint or axis, the field that each N·m sent to its motor adds to the raw field."""
    mag_shaft_ut: tuple[tuple[Triple, Triple], ...] | None = None
    """For each, [C, S]: a magnet on its shaft adds C·cos φ + S·sin φ, at the encoder's angle φ."""
    mag_delay: Annotated[Number, Field(ge=-0.1, le=0.2)] = 0.0
    """Seconds by which the compass's readings lag the motors' reports, beyond their stated age."""

    @field_validator("mag_matrix")
    @classmethod
    def _keeps_handedness(cls, rows: Rows) -> Rows:
        if determinant(rows) <= 0:
            raise ValueError("it flattens or mirrors the field; run `attbench calibrate mag` again")
        return rows


class MagneticField(Table):
    dip_deg: Annotated[Number, Field(gt=-88, lt=88)] | None = None
    """Angle of the field below the horizon. Measured at rest when left out."""
    declination_deg: Annotated[Number, Field(ge=-180, le=180)] = 0.0
    """Angle of the field east of the world's y axis. Zero makes that axis magnetic north."""
    strength_ut: Positive | None = None
    """Strength of the undisturbed field. Measured at rest when left out."""
    gradient_ut_m: Rows | None = None
    """Change of the field with position, in world axes. The IMU feels it as it swings on `imu.lever_arm`."""
