"""From raw readings to vectors that can be believed: calibration, then screening."""

from service.control.sensing._calibration import Calibrator
from service.control.sensing._geometry import field_direction, heading_error, level_first, tilt_error
from service.control.sensing._screening import Screening

__all__ = ["Calibrator", "Screening", "field_direction", "heading_error", "level_first", "tilt_error"]
