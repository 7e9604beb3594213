"""Pure maths on plain floats: sensing, estimation, control, references and allocation.

The names exported here are what a plug-in controller or estimator needs.
"""

from service.control.controllers import Controller
from service.control.estimators.interface import Estimator
from service.control.model import RigModel
from service.control.sensing import level_first
from service.control.signals import Drive, Estimate, Measurement, Prediction, Screened, Setpoint
from service.maths import Quaternion, Vector, integrate, relative, to_rotation_vector, transform, unrotate

__all__ = [
    "Controller",
    "Drive",
    "Estimate",
    "Estimator",
    "Measurement",
    "Prediction",
    "Quaternion",
    "RigModel",
    "Screened",
    "Setpoint",
    "Vector",
    "integrate",
    "level_first",
    "relative",
    "to_rotation_vector",
    "transform",
    "unrotate",
]
