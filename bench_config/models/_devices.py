"""The IMU, its calibration, the local field and the actuator."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, field_validator

from bench_config.models._body import determinant
from bench_config.models._table import Number, Positive, Rows, Table, Triple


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


class Calibration(Table):
    """Corrections in the sensor's own axes, written by `attbench calibrate`."""

    mag_offset_ut: Triple = (0.0, 0.0, 0.0)
    """Hard iron: subtracted from the raw field."""
    mag_matrix: Rows = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    """Soft iron: multiplies the field after the offset is removed."""
    accel_offset: Triple = (0.0, 0.0, 0.0)
    """Subtracted from the raw acceleration, m/s²."""
    accel_scale: tuple[Positive, Positive, Positive] = (1.0, 1.0, 1.0)
    """Multiplies each axis after the offset is removed."""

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
