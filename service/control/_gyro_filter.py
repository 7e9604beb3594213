"""VQF (Laidig and Seel, 2023), fitted to a loop that misses ticks and to a rig that floats."""

from math import atan2, hypot, radians
from struct import Struct

import numpy as np
from vqf import VQF

from service.control._estimator import Estimator
from service.control._quest import vertical
from service.control._screening import heading_error, tilt_error
from service.control.gains import SensorRates
from service.control.signals import Measurement
from service.maths import (
    ZERO,
    Quaternion,
    Vector,
    blend,
    conjugate,
    from_rotation_vector,
    multiply,
    plus,
    rotate,
    subtract,
)

_PUBLISHED_TAU_ACC, _PUBLISHED_TAU_MAG = 3.0, 9.0
_PUBLISHED_BIAS_LIMIT = radians(2.0)
# Held close, the time constants start short, to learn the bias, and lengthen as it becomes known.
_FIRST_TAU, _LAST_TAU, _TAU_GROWTH = 0.5, 3.0, 0.15
_SETTLED_TAU, _LONGEST_LEARNING = 0.8, 6.0
_RESCHEDULE_SECONDS = 0.25
_TILT_BIAS_GAIN, _HEADING_BIAS_GAIN = 0.9, 0.3
_TILT_SMOOTHING, _HEADING_SMOOTHING = 0.03, 0.15
# A calm body whose estimate stays this far from its sensors is adrift.
_CALM_RATE, _BRISK_RATE = radians(12.0), radians(60.0)
_ADRIFT_TILT, _ADRIFT_HEADING, _ADRIFT_SECONDS = radians(1.0), radians(3.0), 2.0
# Several times faster than assigning to the array.
_fill = Struct("3d").pack_into


class GyroFilter:
    """In somebody's hands, this is VQF as published.

    But VQF takes a floating table's slow turn for gyro bias. So while the rig is armed, or when the estimate
    is adrift, it is held close to the vectors, and the bias is the integral of what they keep correcting.
    """

    def __init__(self, period: float, rates: SensorRates, estimator: Estimator, q: Quaternion) -> None:
        self._period, self._estimator = period, estimator
        self._vqf = VQF(period, 1.0 / rates.accel, 1.0 / (rates.mag or rates.accel))
        self._bytes = bytearray(24)
        self._buffer = np.frombuffer(self._bytes)
        self._north = from_rotation_vector((0.0, 0.0, -estimator.survey.declination))
        self._aligned = estimator.has_compass
        self._close = self._armed = False
        self._tau = self._due = self.adrift = 0.0
        self.q, self.seconds = q, 0.0
        self.rate = self.bias = self.tilt_error = ZERO
        self.heading_error = 0.0

    @property
    def is_learning(self) -> bool:
        """The bias may still be some degrees a second off."""
        return self._close and self._tau < _SETTLED_TAU

    def update(self, dt: float, gyro: Vector, measurement: Measurement) -> None:
        vqf, buffer, estimator = self._vqf, self._buffer, self._estimator
        self._choose_manner(dt)
        accel = None if self._armed and estimator.tilt.blind else measurement.accel
        mag = (
            measurement.mag
            if estimator.has_compass and not (self._armed and estimator.heading.blind)
            else None
        )
        self.seconds += dt
        # VQF's step is fixed, so a longer or shorter one is passed as a faster or slower turn.
        self.rate = subtract(gyro, self.bias)
        x, y, z = plus(ZERO if self._close else self.bias, dt / self._period, self.rate)
        _fill(self._bytes, 0, x, y, z)
        vqf.updateGyr(buffer)
        if accel is not None:
            _fill(self._bytes, 0, *accel)
            vqf.updateAcc(buffer)
        if mag is not None:
            _fill(self._bytes, 0, *mag)
            vqf.updateMag(buffer)
        w, x, y, z = vqf.getQuat9D().tolist()
        if not self._aligned:
            offset = multiply(estimator.observer.q, conjugate((w, x, y, z)))
            self._north = from_rotation_vector((0.0, 0.0, 2.0 * atan2(offset[3], offset[0])))
            self._aligned = accel is not None
        self.q = multiply(self._north, (w, x, y, z)) if self._north[3] else (w, x, y, z)
        self._compare(accel, mag)
        if not self._close:
            x, y, z = vqf.getBiasEstimate()[0].tolist()
            self.bias = (x, y, z)

    def _choose_manner(self, dt: float) -> None:
        self._armed = close = self._estimator.armed
        if not close:
            speed = hypot(*self.rate)
            far = hypot(*self.tilt_error) > _ADRIFT_TILT or abs(self.heading_error) > _ADRIFT_HEADING
            self.adrift = self.adrift + dt if far and speed < _CALM_RATE else 0.0
            if self._close:
                close = speed < _BRISK_RATE or max(map(abs, self.bias)) > _PUBLISHED_BIAS_LIMIT
            else:
                close = self.adrift > min(_ADRIFT_SECONDS, 0.2 * self.seconds)
        if close != self._close:
            self._switch(close)
        self._due -= dt
        if close and self._due <= 0.0:
            self._due = _RESCHEDULE_SECONDS
            if abs(self.heading_error) < 0.3 * _ADRIFT_HEADING or self.seconds > _LONGEST_LEARNING:
                self._tau = min(self._tau + _TAU_GROWTH * _RESCHEDULE_SECONDS, _LAST_TAU)
            self._vqf.setTauAcc(0.5 * self._tau)
            self._vqf.setTauMag(self._tau)

    def _switch(self, close: bool) -> None:
        vqf, self._close = self._vqf, close
        vqf.setRestBiasEstEnabled(not close)
        vqf.setMotionBiasEstEnabled(not close)
        vqf.setMagDistRejectionEnabled(not close)
        vqf.setBiasEstimate(np.array(ZERO if close else self.bias), -1.0)
        vqf.setTauAcc(_PUBLISHED_TAU_ACC)
        vqf.setTauMag(_PUBLISHED_TAU_MAG)
        self._tau, self._due = _FIRST_TAU, 0.0

    def _compare(self, accel: Vector | None, mag: Vector | None) -> None:
        estimator, up = self._estimator, vertical(self.q)
        learning = 1.0 / self._tau**2 if self._close else 0.0
        if accel is not None:
            span, error = estimator.tilt.span, tilt_error(up, accel)
            self.tilt_error = blend(self.tilt_error, error, span, _TILT_SMOOTHING)
            self.bias = plus(self.bias, -_TILT_BIAS_GAIN * learning * span, error)
        if mag is not None:
            span, angle = (
                estimator.heading.span,
                heading_error(rotate(self.q, mag), estimator.survey.declination),
            )
            self.heading_error += span / (span + _HEADING_SMOOTHING) * (angle - self.heading_error)
            clipped = max(-_ADRIFT_HEADING, min(angle, _ADRIFT_HEADING))
            self.bias = plus(self.bias, -_HEADING_BIAS_GAIN * learning * span * clipped, up)
