"""Using the gyro while it is healthy, and handing back to the gyro-free observer when it is not."""

from math import dist

from service.control.estimators.gyro._filter import GyroFilter
from service.control.estimators.gyro._monitor import GyroFree, GyroMonitor
from service.control.estimators.gyro._parameters import GyroParameters
from service.control.estimators.handover import Handover
from service.control.gains import SensorRates, Tuning
from service.control.model import RigModel
from service.control.paper import euler_torque
from service.control.signals import Estimate, Measurement, Notice
from service.maths import (
    ZERO,
    Quaternion,
    Vector,
    accumulate,
    add,
    integrate,
    inverse,
    plus,
    subtract,
    vertical,
)

_DRIFTS = Notice(
    "heading_drifts",
    "With no compass, heading drifts with the gyro's bias, and a floating rig's slow turn was taken for part "
    "of that bias. Hold the rig still until it is armed, or run `attbench commission`.",
)


class GyroAid:
    def __init__(self, model: RigModel) -> None:
        self._model, self._inverse, self._parameters = model, inverse(model.inertia), GyroParameters()
        self._filter: GyroFilter | None = None
        self._sensors: tuple[bool, SensorRates, bool] | None = None  # a change in these restarts the filter
        self._failed = self._warm = False
        self._handover = Handover()
        self._modelled_rate = ZERO  # rad/s
        self._disturbance = ZERO  # N·m
        self._gyro: Vector | None = None  # the newest reading that can be right
        self._silent = 0.0  # seconds since then
        self._idle = 0.0  # seconds for which a failed gyro has been back
        self._notices: list[Notice] = []
        self.in_use = False
        self.new_gyro: Vector | None = None  # this tick's reading, if it can be right
        self.heading_to_follow: Quaternion | None = None  # set while the observer has no compass to believe

    @property
    def warming_up(self) -> bool:
        return self._control.use_gyro and not (self._failed or self._warm)

    @property
    def bias(self) -> Vector | None:
        """rad/s, while the gyro is in use."""
        return self._filter.bias if self._filter and self.in_use else None

    def warn_of_drift(self) -> None:
        """On arming."""
        model = self._model
        if self.in_use and not (self._has_compass or model.gyro_is_calibrated or model.kind == "gimbal"):
            self._notices.append(_DRIFTS)

    def use_tuning(self, tuning: Tuning) -> None:
        p, sensors = self._parameters, (tuning.control.use_gyro, tuning.rates, tuning.has_compass)
        if sensors != self._sensors:
            self._filter, self._failed, self._warm, self._silent = None, False, False, 0.0
        self._sensors, self._tuning = sensors, tuning
        self._control, self._has_compass = tuning.control, tuning.has_compass
        self._timeout = max(p.timeout, p.timeout_samples / (tuning.rates.gyro or 1e9))

    def take_notices(self) -> list[Notice]:
        notices, self._notices = self._notices, []
        return notices

    def update(
        self, dt: float, measurement: Measurement, applied: Vector, free: GyroFree, imu_silent: bool
    ) -> Estimate:
        """The estimate to use. `imu_silent` says that the whole IMU has been silent for long."""
        aided = self.heading_to_follow = self.new_gyro = None
        if self._control.use_gyro:
            self._listen(dt, measurement, free)
            if imu_silent:
                self._filter, self._gyro, self._warm = None, None, False
            aided = self._aided(dt, measurement, applied, free)
        was_in_use, self.in_use = self.in_use, aided is not None
        return self._handover.smooth(dt, aided or free.estimate, self.in_use != was_in_use)

    def _listen(self, dt: float, measurement: Measurement, free: GyroFree) -> None:
        """Keeps the newest reading that can be right, and notices when they stop and when they return."""
        p, gyro, armed = self._parameters, measurement.gyro, free.armed
        wild = armed and gyro and self._gyro and dist(gyro, self._gyro) > p.jump_share * self._model.max_rate
        if gyro is not None and not wild:
            self._gyro = self.new_gyro = gyro
            self._silent = 0.0
        else:
            # When the whole IMU is quiet, the gyro is not to blame.
            if measurement.accel is not None:
                self._silent += min(free.screened.tilt.span, 0.5 * self._timeout)
            if self._silent > self._timeout:
                self._fail("its readings jumped" if wild else "it gives no new readings")
        if self._failed:
            agrees = self._gyro is not None and dist(self._gyro, free.estimate.rate) < p.largest_bias
            self._idle = 0.0 if armed or self._silent > self._timeout else self._idle + dt
            self._failed = not (self._idle > p.retry_after and agrees)

    def _aided(self, dt: float, measurement: Measurement, applied: Vector, free: GyroFree) -> Estimate | None:
        p, screened, armed = self._parameters, free.screened, free.armed
        if self._failed or self._gyro is None:
            return None
        if self._filter is None:
            self._filter = GyroFilter(self._model, self._tuning, p)
            self._monitor = GyroMonitor(p, self._model.declination, self._has_compass)
            self._modelled_rate, self._disturbance = self._gyro, ZERO
        fused = self._filter
        fused.update(dt, self._gyro, measurement, screened, free.estimate.q, armed)
        late = measurement.age if self._control.compensate_delay else 0.0
        q = integrate(fused.q, fused.rate, late) if late else fused.q
        if armed:
            gravity = self._model.gravity_torque(vertical(q))
            self._follow_torque(dt, fused.rate, add(applied, gravity), free.estimate)
            disturbance = add(gravity, self._disturbance) if self._control.estimate_disturbance else gravity
        else:
            self._modelled_rate, self._disturbance, disturbance = fused.rate, ZERO, ZERO
        aided = Estimate(q, fused.rate, disturbance, free.estimate.wheel_momentum)
        if self._monitor.has_run_away(dt, self._gyro, aided, free):
            self._fail("it reports motion that the accelerometer and compass do not see")
            return None
        if fused.seconds < (p.warm_up if self._has_compass else p.warm_up_without_compass):
            return None
        settled = not (fused.is_learning or fused.adrift)
        self._warm = self._warm or settled or fused.seconds > p.longest_warm_up
        if not self._has_compass or screened.heading.coasting > p.compass_gap:
            self.heading_to_follow = fused.q
        return aided

    def _follow_torque(self, dt: float, rate: Vector, applied: Vector, free: Estimate) -> None:
        """The outside torque is whatever makes the model's rate keep up with the gyro's."""
        inertia = self._model.inertia
        wheels = free.wheel_momentum if self._control.compensate_wheels else ZERO
        torque = euler_torque(accumulate(wheels, 1.0, inertia, rate), rate, add(applied, self._disturbance))
        predicted = accumulate(self._modelled_rate, dt, self._inverse, torque)
        error, speed = subtract(rate, predicted), min(self._parameters.torque_bandwidth, 0.3 / dt)
        self._modelled_rate = plus(predicted, 2.0 * speed * dt, error)
        self._disturbance = accumulate(self._disturbance, speed * speed * dt, inertia, error)

    def _fail(self, reason: str) -> None:
        if not self._failed:
            message = f"The gyro is no longer used: {reason}. The estimate is gyro-free from here on."
            self._notices.append(Notice("gyro_failed", message))
        self._failed, self._filter, self._idle = True, None, 0.0
