"""What a controller implements."""

from abc import abstractmethod
from collections.abc import Callable

from service.control.signals import Estimate, Setpoint
from service.control.tunable import Tunable
from service.maths import Quaternion, Vector


class Controller(Tunable):
    """A new one is made on each arming. It runs on the tick, so it must never wait, and it reads no clock."""

    def use_tracking(
        self, error: Quaternion, barrier: Callable[[float], float], rate: Vector, acceleration: Vector
    ) -> None:
        """Called just before `torque`, for a controller that wants more than its arguments.

        These are Q̃_c, the tracking funnel's E·Δ as a function of e, and two parts of `Estimator.feedback`.
        """

    @abstractmethod
    def torque(self, dt: float, estimate: Estimate, setpoint: Setpoint) -> Vector:
        """N·m on the body, in body axes. The rig's limits are applied afterwards."""
