"""The default estimator: the paper's observer, with the gyro beside it when `use_gyro` is set."""

from typing import TYPE_CHECKING, Any

from bench_config import InputError
from service.control.estimators.gyro._monitor import GyroFree
from service.control.estimators.observer import Observer
from service.control.gains import Tuning
from service.control.model import RigModel
from service.control.signals import Estimate, Notice, Screened
from service.maths import IDENTITY, ZERO, Vector, add

if TYPE_CHECKING:
    from service.control.estimators.gyro._aid import GyroAid


class ObserverWithGyro(Observer):
    """The gyro-free observer always runs, to take over if the gyro fails."""

    def __init__(self, options: Any, model: RigModel) -> None:
        super().__init__(options, model)
        self._aid: GyroAid | None = None
        self._gyro_free = Estimate(IDENTITY, ZERO, ZERO, ZERO)  # this tick's

    def use_tuning(self, tuning: Tuning) -> None:
        super().use_tuning(tuning)
        if tuning.control.use_gyro and self._aid is None:
            # Imported late, since numpy and vqf are large and slow to load.
            try:
                from service.control.estimators.gyro._aid import GyroAid
            except ModuleNotFoundError as error:
                raise InputError(
                    f"control.use_gyro needs the package vqf ({error}). On Linux for ARM it must be "
                    "compiled: `apt install g++ python3-dev`, then `pip install vqf` beside attbench."
                ) from None
            self._aid = GyroAid(self.model)
        if self._aid is not None:
            self._aid.use_tuning(tuning)

    def set_armed(self, armed: bool) -> None:
        super().set_armed(armed)
        if armed and self._aid is not None:
            self._aid.warn_of_drift()

    def correct(self, dt: float, screened: Screened) -> Estimate:
        self._gyro_free = estimate = Observer.correct(self, dt, screened)
        if (aid := self._aid) is None:
            return estimate
        known, state = self._known, self._state
        # A gyro sees a gimbal's friction better than the encoders do, and does so on a moving base too.
        torque = self._drive.torque if self._jointed else add(known.motors, known.scale_error)
        acceleration = known.tracker.joint_acceleration or state.known_acceleration()
        free = GyroFree(estimate, screened, acceleration, self._armed)
        silent = self._newest.accel_silence > self._parameters.longest_silence
        estimate = aid.update(dt, self._measurement, torque, free, silent)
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

    @property
    def _new_gyro(self) -> Vector | None:
        return self._aid.new_gyro if self._aid else None

    @property
    def _gyro_bias(self) -> Vector | None:
        return self._aid.bias if self._aid else None
