"""Using the gyro while it is healthy, and handing back to the gyro-free observer when it is not."""

from math import dist, exp, hypot

from bench_config.models import Control
from service.control._estimator import Estimator
from service.control._gyro_filter import GyroFilter
from service.control._gyro_judge import LARGEST_BIAS, GyroJudge
from service.control.gains import Gains, SensorRates
from service.control.model import RigModel
from service.control.signals import Estimate, Measurement, Notice
from service.maths import (
    ZERO,
    Vector,
    accumulate,
    add,
    integrate,
    inverse,
    relative,
    scale,
    subtract,
    to_rotation_vector,
    transform,
)

# With no compass, only VQF's rest detection can find the bias about the vertical, and it takes longer.
_WARM_UP_SECONDS, _BLIND_WARM_UP_SECONDS = 1.0, 3.0
_LONGEST_WARM_UP = 8.0
_RETRY_SECONDS = 2.0
_SILENT_SECONDS, _SILENT_SAMPLES = 0.1, 4.0
_ATTITUDE_FADE, _RATE_FADE = 0.3, 0.04
_FADED = 1e-5  # rad: two seconds of arc
_TORQUE_BANDWIDTH = 5.0
# No body gains this share of the rate limit between two readings.
_JUMP_SHARE = 0.4


class GyroAid:
    """The gyro-free observer keeps running beside it, as the gyro's judge and as its replacement."""

    def __init__(self, model: RigModel, estimator: Estimator, notices: list[Notice]) -> None:
        self._model, self._estimator, self._notices = model, estimator, notices
        self._inverse = inverse(model.inertia)
        self._filter: GyroFilter | None = None
        self._rates: SensorRates | None = None
        self._wanted = self._failed = self._compass = self._warm = False
        self._last: Estimate | None = None
        self._attitude_offset = self._rate_offset = self._torque_offset = ZERO
        self._modelled_rate = self._disturbance = ZERO
        self._gyro: Vector | None = None
        self._silent = self._idle = 0.0

    @property
    def warming_up(self) -> bool:
        return self._wanted and not (self._failed or self._warm)

    def retune(self, control: Control, gains: Gains, rates: SensorRates) -> None:
        compass = self._estimator.has_compass
        if (control.use_gyro, rates, compass) != (self._wanted, self._rates, self._compass):
            self._filter, self._failed, self._warm, self._silent = None, False, False, 0.0
        self._wanted, self._rates, self._compass, self._control = control.use_gyro, rates, compass, control
        self._patience = max(_SILENT_SECONDS, _SILENT_SAMPLES / (rates.gyro or 1e9))

    def update(self, dt: float, measurement: Measurement, applied: Vector, free: Estimate) -> Estimate:
        """The estimate to use, given the gyro-free one."""
        estimator = self._estimator
        aided = self._aided(dt, measurement, applied, free) if self._wanted else None
        estimate = aided or free
        if (aided is not None) != estimator.aided:
            estimator.aided = aided is not None
            self._carry_on_from_last(dt, estimate)
        if self._attitude_offset is not ZERO:
            estimate = self._faded(dt, estimate)
        self._last = estimate
        return estimate

    def _listen(self, dt: float, measurement: Measurement, free: Estimate) -> None:
        """Keeps the newest reading that can be right, and notices when they stop and when they return."""
        gyro, armed = measurement.gyro, self._estimator.armed
        wild = armed and gyro and self._gyro and dist(gyro, self._gyro) > _JUMP_SHARE * self._model.max_rate
        if gyro is not None and not wild:
            self._gyro, self._silent = gyro, 0.0
        else:
            # When the whole IMU is quiet, the gyro is not to blame.
            if measurement.accel is not None:
                self._silent += min(self._estimator.tilt.span, 0.5 * self._patience)
            if self._silent > self._patience:
                self._fail("its readings jumped" if wild else "it gives no new readings")
        if self._failed:
            agrees = self._gyro is not None and dist(self._gyro, free.rate) < LARGEST_BIAS
            self._idle = 0.0 if armed or self._silent > self._patience else self._idle + dt
            self._failed = not (self._idle > _RETRY_SECONDS and agrees)

    def _aided(self, dt: float, measurement: Measurement, applied: Vector, free: Estimate) -> Estimate | None:
        estimator = self._estimator
        self._listen(dt, measurement, free)
        if estimator.is_deaf:
            self._filter, self._gyro, self._warm = None, None, False
        if self._failed or self._gyro is None or self._rates is None:
            return None
        if self._filter is None:
            self._filter = GyroFilter(self._model.period, self._rates, estimator, free.q)
            self._judge = GyroJudge(estimator, self._filter)
            self._modelled_rate, self._disturbance = self._gyro, ZERO
        fused = self._filter
        fused.update(dt, self._gyro, measurement)
        self._follow_torque(dt, fused.rate, applied, free)
        if self._judge.has_run_away(dt, transform(self._inverse, self._disturbance)):
            self._fail("it reports motion that the accelerometer and compass do not see")
            return None
        if fused.seconds < (_WARM_UP_SECONDS if estimator.has_compass else _BLIND_WARM_UP_SECONDS):
            return None
        self._warm = self._warm or fused.seconds > _LONGEST_WARM_UP or not (fused.is_learning or fused.adrift)
        if not estimator.has_compass or estimator.heading.blind > 0.2:
            estimator.follow_heading(dt, fused.q)
        late = measurement.age if self._control.compensate_delay else 0.0
        q = integrate(fused.q, fused.rate, late) if late else fused.q
        disturbance = self._disturbance if self._control.estimate_disturbance else ZERO
        return Estimate(q, fused.rate, disturbance, free.wheel_momentum)

    def _follow_torque(self, dt: float, rate: Vector, applied: Vector, free: Estimate) -> None:
        """The outside torque is whatever makes the model's rate keep up with the gyro's."""
        if not self._estimator.armed:
            self._modelled_rate, self._disturbance = rate, ZERO
            return
        inertia = self._model.inertia
        wheels = free.wheel_momentum if self._control.compensate_wheels else ZERO
        (ax, ay, az), (dx, dy, dz), (wx, wy, wz) = applied, self._disturbance, rate
        hx, hy, hz = accumulate(wheels, 1.0, inertia, rate)
        torque = (ax + dx + hy * wz - hz * wy, ay + dy + hz * wx - hx * wz, az + dz + hx * wy - hy * wx)
        px, py, pz = accumulate(self._modelled_rate, dt, self._inverse, torque)
        error = ex, ey, ez = wx - px, wy - py, wz - pz
        speed = _TORQUE_BANDWIDTH if _TORQUE_BANDWIDTH * dt < 0.3 else 0.3 / dt
        share = 2.0 * speed * dt
        self._modelled_rate = (px + share * ex, py + share * ey, pz + share * ez)
        self._disturbance = accumulate(self._disturbance, speed * speed * dt, inertia, error)

    def _fail(self, reason: str) -> None:
        if not self._failed:
            message = f"The gyro is no longer used: {reason}. The gyro-free observer has taken over."
            self._notices.append(Notice("gyro_failed", message))
        self._failed, self._filter, self._idle = True, None, 0.0

    def _carry_on_from_last(self, dt: float, estimate: Estimate) -> None:
        if (last := self._last) is not None:
            self._attitude_offset = to_rotation_vector(relative(estimate.q, integrate(last.q, last.rate, dt)))
            self._rate_offset = subtract(last.rate, estimate.rate)
            self._torque_offset = subtract(last.disturbance, estimate.disturbance)

    def _faded(self, dt: float, estimate: Estimate) -> Estimate:
        faded = Estimate(
            integrate(estimate.q, self._attitude_offset, 1.0),
            add(estimate.rate, self._rate_offset),
            add(estimate.disturbance, self._torque_offset),
            estimate.wheel_momentum,
        )
        quick = exp(-dt / _RATE_FADE)
        self._rate_offset, self._torque_offset = (
            scale(self._rate_offset, quick),
            scale(self._torque_offset, quick),
        )
        self._attitude_offset = scale(self._attitude_offset, exp(-dt / _ATTITUDE_FADE))
        if hypot(*self._attitude_offset, *self._rate_offset) < _FADED:
            self._attitude_offset = ZERO
        return faded
