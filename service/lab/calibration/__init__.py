"""Fits the compass and the accelerometer, live or from a file."""

from service.lab.calibration._accelerometer import Accelerometer
from service.lab.calibration._compass import Compass
from service.lab.calibration._from_file import fit_file
from service.lab.calibration._live import collect, opened_imu
from service.lab.calibration._readings import Procedure, Progress, Result, in_config_units

__all__ = [
    "Accelerometer",
    "Compass",
    "Procedure",
    "Progress",
    "Result",
    "collect",
    "fit_file",
    "in_config_units",
    "opened_imu",
]
