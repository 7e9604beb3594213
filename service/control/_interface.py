"""What a researcher's controller implements."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from pydantic import BaseModel

from service.control.model import RigModel
from service.control.signals import Estimate, Setpoint
from service.maths import Vector


class NoOptions(BaseModel):
    pass


class Controller(ABC):
    """A new one is made on each arming. It runs on the tick, so it must never wait, and it reads no clock."""

    Options: ClassVar[type[BaseModel]] = NoOptions
    """Model of this controller's keys in `[control.options]`."""

    def __init__(self, options: Any, model: RigModel) -> None:
        self.options = options
        self.model = model

    def retune(self, options: Any) -> None:
        """Called between ticks with checked options. Override it if anything is derived from them."""
        self.options = options

    @abstractmethod
    def torque(self, dt: float, estimate: Estimate, setpoint: Setpoint) -> Vector:
        """N·m on the body, in body axes. The rig's limits are applied afterwards."""
