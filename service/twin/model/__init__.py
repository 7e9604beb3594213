"""The simulated rig's mechanics and sensors."""

from service.twin.model._jointed import FRAME_SHARE
from service.twin.model._plant import Plant
from service.twin.model._sensors import Sensors, world_field
from service.twin.model._truth import physical_truth

__all__ = ["FRAME_SHARE", "Plant", "Sensors", "physical_truth", "world_field"]
