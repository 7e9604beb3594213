"""The place in the law of a controller that runs in another program."""

from service.control.controllers._interface import Controller
from service.control.signals import Estimate, Setpoint
from service.maths import ZERO, Vector


class ExternalController(Controller):
    """Asks for that program's newest torque. The supervisor sees to it that this is not old."""

    _torque = ZERO

    def take(self, torque: Vector) -> None:
        self._torque = torque

    def torque(self, dt: float, estimate: Estimate, setpoint: Setpoint) -> Vector:
        return self._torque
