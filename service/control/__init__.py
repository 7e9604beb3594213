"""Pure maths on plain floats: estimation, control, references and allocation.

The names exported here are what a plug-in controller needs.
"""

from service.control._interface import Controller
from service.control._quest import level_first
from service.control.model import RigModel
from service.control.signals import Estimate, Setpoint
from service.maths import Quaternion, Vector, relative, to_rotation_vector, transform, unrotate

__all__ = [
    "Controller",
    "Estimate",
    "Quaternion",
    "RigModel",
    "Setpoint",
    "Vector",
    "level_first",
    "relative",
    "to_rotation_vector",
    "transform",
    "unrotate",
]
