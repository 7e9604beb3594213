"""The raw gyro as a witness, whether or not the estimator uses it."""

from math import dist, hypot, inf

from service.control.model import RigModel
from service.control.sensing import heading_error, tilt_error
from service.control.signals import Measurement
from service.loop.core.supervision._parameters import MonitorParameters
from service.maths import Quaternion, Vector, integrate, plus, rotate, vertical


class RawGyro:
    """It is sound while the turn that it reports is the one that the raw accelerometer and compass show."""

    def __init__(self, model: RigModel, parameters: MonitorParameters, q: Quaternion) -> None:
        self._model, self._parameters = model, parameters
        self._q = q  # the gyro's integral, drawn slowly to the vectors
        self._error = 0.0  # rad from that to the vectors, smoothed in size: a spinning error has no mean
        self._accel: Vector | None = None  # the newest readings
        self._mag: Vector | None = None
        self._gyro: Vector | None = None
        self._gyro_at = self._jumped_at = -inf
        self.rate: Vector | None = None  # rad/s; None if the gyro is absent or silent
        self.is_sound = False

    def take(self, time: float, measurement: Measurement) -> None:
        accel, mag, gyro, _ = measurement
        self._accel, self._mag = accel or self._accel, mag or self._mag
        if gyro is not None:
            self._gyro, self._gyro_at = gyro, time

    def update(self, time: float, dt: float) -> None:
        p, before = self._parameters, self.rate
        self.rate = rate = self._gyro if time - self._gyro_at < p.gyro_timeout else None
        if rate is None or self._accel is None:
            self.is_sound = False
            return
        if before is None or dist(rate, before) > p.gyro_jump * self._model.max_rate:
            self._jumped_at = time  # the vectors need a while to show whether that was real
        q = integrate(self._q, rate, dt)
        up = vertical(q)
        error = tilt_error(up, self._accel)
        if self._mag is not None:
            error = plus(error, heading_error(rotate(q, self._mag), self._model.declination), up)
        self._error += (hypot(*error) - self._error) * dt / (dt + p.vector_smoothing)
        self._q = integrate(q, error, dt / (dt + p.gyro_memory))
        self.is_sound = self._error < p.gyro_tolerance and time - self._jumped_at > p.confirmation
