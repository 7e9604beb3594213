"""Other people's IMU logs: from text in any common layout to readings in SI units."""

from service.records.logs._log import Log
from service.records.logs._options import LogOptions
from service.records.logs._physics import Array, fit_sphere
from service.records.logs._sensors import Sensors
from service.records.logs._units import Scale, accel_scale, mag_scale

__all__ = ["Array", "Log", "LogOptions", "Scale", "Sensors", "accel_scale", "fit_sphere", "mag_scale"]
