"""What a simulator must do to stand in for the rig."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from bench_config.models import Config
from drivers import ImuSample, MotorFeedback
from service.maths import Quaternion, Vector

Readings = tuple[ImuSample | None, MotorFeedback | None]


class Physics(ABC):
    """A simulated rig as its drivers would show it. `twin.physics = "module:Class"` chooses one."""

    rates: tuple[float, float | None, float | None]
    """New readings a second of the accelerometer, the compass and the gyro. None for one that is absent."""

    def __init__(self, config: Config, seed: int) -> None:  # noqa: B027
        """`config` has the file's keys as attributes. The same `seed` must give the same run."""

    @abstractmethod
    def step(self, dt: float, torques: Sequence[float] | None) -> Readings:
        """Advance `dt` seconds under the last tick's torques: N·m for each motor, or None for motors off.

        Returns the newest reading of the IMU and of the motors, each None if nothing has arrived.
        """

    @abstractmethod
    def truth(self) -> tuple[Quaternion, Vector]:
        """The attitude (scalar first, body to world) and the body rate, rad/s. Only for scoring."""
