"""What the devices last reported, and whether it can be relied on."""

from service.loop.core.inputs._imu import ImuInput
from service.loop.core.inputs._injection import Injection
from service.loop.core.inputs._inputs import Inputs
from service.loop.core.inputs._truth import as_the_law_sees_it

__all__ = ["ImuInput", "Injection", "Inputs", "as_the_law_sees_it"]
