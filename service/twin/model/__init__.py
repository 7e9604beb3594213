"""The simulated rig's mechanics and sensors."""

from service.twin.model._camera import CameraModel
from service.twin.model._flaws import typical_flaws
from service.twin.model._plant import Plant
from service.twin.model._sensors import Sensors
from service.twin.model._truth import (
    FRAME_SHARE,
    JOINT_STOP_BEYOND,
    NO_LOAD_SPEED,
    SPEED_FILTER_SECONDS,
    STRIBECK_SPEED,
    WHEEL_ARM,
    TrueRig,
    physical_truth,
    pinned_twin,
    world_field,
)

__all__ = [
    "FRAME_SHARE",
    "JOINT_STOP_BEYOND",
    "NO_LOAD_SPEED",
    "SPEED_FILTER_SECONDS",
    "STRIBECK_SPEED",
    "WHEEL_ARM",
    "CameraModel",
    "Plant",
    "Sensors",
    "TrueRig",
    "physical_truth",
    "pinned_twin",
    "typical_flaws",
    "world_field",
]
