"""The default estimator: the paper's observer, with the gyro beside it when `use_gyro` is set."""

from typing import TYPE_CHECKING, Any

from service.control.estimators.gyro._monitor import Witness
from service.control.estimators.observer import Observer
from service.control.gains import Tuning
from service.control.model import RigModel
from service.control.signals import Estimate, Notice, Screened

if TYPE_CHECKING:
    from service.control.estimators.gyro._aid import GyroAid


class ObserverWithGyro(Observer):
    """The gyro-free observer always runs, as the gyro's judge and as its replacement."""

    def __init__(self, options: Any, model: RigModel) -> None:
        super().__init__(options, model)
        self._aid: GyroAid | None = None

    def use_tuning(self, tuning: Tuning) -> None:
        super().use_tuning(tuning)
        if tuning.control.use_gyro and self._aid is None:
            # Imported late, since numpy and vqf are large and slow to load.
            from service.control.estimators.gyro._aid import GyroAid

            self._aid = GyroAid(self.model)
        if self._aid is not None:
            self._aid.use_tuning(tuning)

    def correct(self, dt: float, screened: Screened) -> Estimate:
        free, aid = Observer.correct(self, dt, screened), self._aid
        if aid is None:
            return free
        witness = Witness(free, screened, self._tilt.bias, self._heading.bias, self._armed)
        deaf = self._newest.accel_silence > self._parameters.longest_silence
        estimate = aid.update(dt, self._measurement, self._torque, witness, deaf)
        self.gyro_in_use = aid.in_use
        if aid.heading_to_follow is not None:
            self._follow_heading(dt, aid.heading_to_follow)
        return estimate

    def not_ready(self) -> str | None:
        warming_up = self._aid is not None and self._aid.warming_up and not self._armed
        return super().not_ready() or (
            "The gyro's bias is still being measured. Wait a moment." if warming_up else None
        )

    def take_notices(self) -> list[Notice]:
        return self._aid.take_notices() if self._aid else []
