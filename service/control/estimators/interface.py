"""What an estimator implements."""

from abc import abstractmethod
from typing import Any, ClassVar

from service.control.signals import Drive, Estimate, Measurement, Notice, Prediction, Screened, Setpoint
from service.control.tunable import Tunable
from service.maths import ZERO, Vector


class Estimator(Tunable):
    """Each tick it predicts, the readings are screened against that, and it corrects."""

    signals: ClassVar[dict[str, str]] = {}
    """Its own keys in a sample, each with its meaning. Every key starts with `estimator_`."""

    gyro_in_use = False
    """Whether heading can coast on the gyro just now."""

    @abstractmethod
    def predict(self, dt: float, measurement: Measurement, drive: Drive) -> Prediction | None:
        """Move on by `dt` seconds, or return None while there is nothing to start from.

        `measurement` is not screened yet: use it to start, and for its gyro and its age.
        """

    @abstractmethod
    def correct(self, dt: float, screened: Screened) -> Estimate:
        """Called after each prediction, whether or not there are new readings."""

    def set_armed(self, armed: bool) -> None:
        """While the rig is not armed, hands may move the body, and the torque says nothing."""

    def new_reference(self) -> None:
        """The rig is armed, and was given another reference."""

    def feedback(self, estimate: Estimate, setpoint: Setpoint) -> tuple[Estimate, Vector, Vector]:
        """What the controller is fed, given where it is going.

        That is the estimate, with any torque that the coming motion will bring added to its disturbance; the
        rate for the rate loop (R_oᵀΩ̂ in line 23 of Algorithm 1); and the body's acceleration by the model.
        """
        return estimate, estimate.rate, ZERO

    def not_ready(self) -> str | None:
        """Why the rig cannot be armed yet, though there is an estimate."""
        return None

    def telemetry(self) -> dict[str, Any]:
        """This tick's values of `signals`. One that is left out is null."""
        return {}

    def take_notices(self) -> list[Notice]:
        """Warnings for the operator that have arisen since the last call."""
        return []
