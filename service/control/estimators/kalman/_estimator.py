"""When the filter runs, and what it starts from."""

from itertools import zip_longest
from math import degrees
from typing import TYPE_CHECKING, Any, ClassVar

from service.control.estimators.gyro import ObserverWithGyro
from service.control.estimators.handover import Handover
from service.control.estimators.kalman._parameters import KalmanOptions
from service.control.model import RigModel
from service.control.signals import Estimate, Screened, Setpoint
from service.maths import Vector, add

if TYPE_CHECKING:
    from service.control.estimators.kalman._filter import Filter


class Kalman(ObserverWithGyro):
    """The filter needs a torque model, so it runs while the rig is armed.

    The default estimator runs beneath it. That follows a hand, predicts for the screening, judges the gyro,
    and is what the filter starts again from when a failed gyro has misled it.
    """

    Options = KalmanOptions
    signals: ClassVar[dict[str, str]] = {
        "estimator_tilt_sigma_deg": "The filter's own standard deviation of tilt",
        "estimator_heading_sigma_deg": "Likewise of heading",
        **{f"estimator_bias_{axis}": "The gyro's bias that it has learnt, rad/s" for axis in "xyz"},
    }

    def __init__(self, options: Any, model: RigModel) -> None:
        super().__init__(options, model)
        # Imported late, since numpy is large and slow to load.
        from service.control.estimators.kalman._floating import FloatingFilter
        from service.control.estimators.kalman._gimbal import GimbalFilter

        self._kind = GimbalFilter if self._jointed else FloatingFilter
        self._filter: Filter | None = None
        self._filter_has_gyro = False
        self._handover = Handover()

    def retune(self, options: Any) -> None:
        super().retune(options)
        if self._filter is not None:
            self._filter.options = options

    def set_armed(self, armed: bool) -> None:
        super().set_armed(armed)
        self._filter, self._handover = None, Handover()

    def correct(self, dt: float, screened: Screened) -> Estimate:
        beneath, drive = super().correct(dt, screened), self._drive
        if not self._armed:
            return beneath
        kalman = self._filter
        restarts = kalman is None or self.gyro_in_use != self._filter_has_gyro
        if restarts or kalman is None:
            start = beneath if self.gyro_in_use else self._gyro_free  # it has taken this tick's readings
            if kalman is None:  # just armed, so nothing has been learnt of the disturbance yet
                start = start._replace(disturbance=self._known.gravity)
            self._filter = kalman = self._kind(self.model, self.options, start, self._gyro_bias)
            self._filter_has_gyro = self.gyro_in_use
        else:
            kalman.predict(dt, drive.torque if self._jointed else self._known.motors, drive)
            age = self._measurement.age if self._control.compensate_delay else 0.0
            kalman.correct(dt, screened, self._new_gyro, drive, age)
        estimate = Estimate(kalman.q, kalman.rate, kalman.disturbance, beneath.wheel_momentum)
        return self._handover.smooth(dt, estimate, restarts)

    def feedback(self, estimate: Estimate, setpoint: Setpoint) -> tuple[Estimate, Vector, Vector]:
        beneath = super().feedback(estimate, setpoint)
        if (kalman := self._filter) is None:
            return beneath
        q, rate, disturbance, momentum = estimate
        if not self._jointed:
            disturbance = add(disturbance, add(kalman.motor_error, self._known.tracker.friction))
        return Estimate(q, rate, disturbance, momentum), rate, kalman.acceleration

    def telemetry(self) -> dict[str, Any]:
        values: tuple[float, ...] = ()
        if (kalman := self._filter) is not None:
            values = (*map(degrees, kalman.uncertainty), *(kalman.bias if self.gyro_in_use else ()))
        return super().telemetry() | dict(zip_longest(self.signals, values))
