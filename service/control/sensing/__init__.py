"""From raw readings to vectors that can be believed: calibration, compensation, then screening."""

from service.control.sensing._calibration import Calibrator
from service.control.sensing._compensation import Compensation
from service.control.sensing._geometry import (
    field_direction,
    heading_error,
    level_first,
    tilt_error,
    truth_frames,
)
from service.control.sensing._screening import Screening

__all__ = [
    "Calibrator",
    "Compensation",
    "Screening",
    "field_direction",
    "heading_error",
    "level_first",
    "tilt_error",
    "truth_frames",
]
