"""`attbench identify`: fits inertia, imbalance and delay."""

from service.lab.identification._excitation import excite, plan_excitation
from service.lab.identification._identification import (
    Identification,
    Measured,
    identify_rig,
    require_three_axes,
)
from service.lab.identification._motion import MOST_SECONDS, ArmedLog, CannotTellError

__all__ = [
    "MOST_SECONDS",
    "ArmedLog",
    "CannotTellError",
    "Identification",
    "Measured",
    "excite",
    "identify_rig",
    "plan_excitation",
    "require_three_axes",
]
