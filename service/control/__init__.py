"""Pure maths on plain floats: estimation, control, references and allocation.

The names exported here are what a plug-in controller needs.
"""

from service.control._algebra import Quaternion, Vector, relative, to_rotation_vector, transform, unrotate
from service.control._interface import Controller
from service.control._model import RigModel
from service.control._signals import Estimate, Setpoint

__all__ = [
    "Controller",
    "Estimate",
    "Quaternion",
    "RigModel",
    "Setpoint",
    "Vector",
    "relative",
    "to_rotation_vector",
    "transform",
    "unrotate",
]
