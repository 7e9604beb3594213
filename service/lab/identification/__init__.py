"""One model of the rig and its sensors, fitted to a run. `identify` and `commission` both use it."""

from service.lab.identification._excitation import excite, plan_excitation
from service.lab.identification._floating import unbalance_of, wheel_axes_of
from service.lab.identification._identification import Identification, identify_rig, require_three_axes
from service.lab.identification._kinematics import Pose
from service.lab.identification._log import MOST_SECONDS, ArmedLog, CannotTellError, Log
from service.lab.identification._model import Model, inertia_of
from service.lab.identification._motors import gains_of
from service.lab.identification._rig_fit import Measured, RigFit, fit_rig, require_readings
from service.lab.identification._sensors import gradient_of, heading_uncertainty, soft_iron_of

__all__ = [
    "MOST_SECONDS",
    "ArmedLog",
    "CannotTellError",
    "Identification",
    "Log",
    "Measured",
    "Model",
    "Pose",
    "RigFit",
    "excite",
    "fit_rig",
    "gains_of",
    "gradient_of",
    "heading_uncertainty",
    "identify_rig",
    "inertia_of",
    "plan_excitation",
    "require_readings",
    "require_three_axes",
    "soft_iron_of",
    "unbalance_of",
    "wheel_axes_of",
]
