"""VQF (Laidig and Seel, 2023), fitted to a loop that misses ticks and to a rig that floats."""

from math import atan2, remainder, tau

import numpy as np
from vqf import VQF

from service.control._algebra import (
    ZERO,
    Quaternion,
    Vector,
    add,
    conjugate,
    from_rotation_vector,
    multiply,
    rotate,
    scale,
    subtract,
    unrotate,
)
from service.control._estimator import Estimator, tilt_error
from service.control._gains import SensorRates
from service.control._quest import UP
from service.control._signals import Measurement

_DEFAULT_TAU_ACC, _DEFAULT_TAU_MAG = 3.0, 9.0
# Armed, the time constants start short, to learn the bias, and lengthen as it becomes known.
_FIRST_TAU, _LAST_TAU, _TAU_GROWTH = 0.5, 3.0, 0.15
_RESCHEDULE_SECONDS = 0.25
_TILT_SMOOTHING, _HEADING_SMOOTHING = 0.04, 0.15


class GyroFilter:
    """Disarmed, this is VQF as published.

    Armed, VQF would take a floating table's slow turn for gyro bias. So its own bias estimation is switched
    off, and the bias is the integral of what the accelerometer and the compass keep correcting.
    """

    def __init__(self, period: float, rates: SensorRates, estimator: Estimator, q: Quaternion) -> None:
        self._period, self._estimator = period, estimator
        self._vqf = VQF(period, 1.0 / rates.accel, 1.0 / (rates.mag or rates.accel))
        self._buffer = np.zeros(3)
        self._north = from_rotation_vector((0.0, 0.0, -estimator.survey.declination))
        self._armed = self._aligned = self._knows_field = False
        self._tau = self._due = self._since_accel = self._since_mag = 0.0
        self.q, self.seconds = q, 0.0
        self.rate = self.bias = self.tilt_error = ZERO
        self.heading_error = 0.0

    def update(self, dt: float, gyro: Vector, measurement: Measurement) -> None:
        vqf, buffer, estimator = self._vqf, self._buffer, self._estimator
        armed = estimator.armed
        if armed != self._armed:
            self._switch(armed)
        accel = measurement.accel if not (armed and estimator.tilt.blind) else None
        mag = measurement.mag if estimator.has_compass and not (armed and estimator.heading.blind) else None
        self.seconds += dt
        self._since_accel += dt
        self._since_mag += dt
        # VQF's step is fixed, so a longer or shorter one is passed as a faster or slower turn.
        buffer[:] = add(scale(subtract(gyro, self.bias), dt / self._period), ZERO if armed else self.bias)
        vqf.updateGyr(buffer)
        if accel is not None:
            buffer[:] = accel
            vqf.updateAcc(buffer)
        if mag is not None:
            buffer[:] = mag
            vqf.updateMag(buffer)
        w, x, y, z = vqf.getQuat9D().tolist()
        if not estimator.has_compass and not self._aligned:
            turn = multiply(estimator.observer.q, conjugate((w, x, y, z)))
            self._north = from_rotation_vector((0.0, 0.0, 2.0 * atan2(turn[3], turn[0])))
            self._aligned = accel is not None
        self.q = multiply(self._north, (w, x, y, z))
        if armed:
            self._learn_bias(dt, accel, mag)
        else:
            x, y, z = vqf.getBiasEstimate()[0].tolist()
            self.bias = (x, y, z)
            survey = estimator.survey
            if not self._knows_field and survey.seconds > 1.0 and survey.strength and survey.dip is not None:
                vqf.setMagRef(survey.strength, survey.dip)
                self._knows_field = True
        self.rate = subtract(gyro, self.bias)

    def _switch(self, armed: bool) -> None:
        vqf, self._armed = self._vqf, armed
        vqf.setRestBiasEstEnabled(not armed)
        vqf.setMotionBiasEstEnabled(not armed)
        vqf.setMagDistRejectionEnabled(not armed)
        vqf.setBiasEstimate(np.array(ZERO if armed else self.bias), -1.0)
        vqf.setTauAcc(_DEFAULT_TAU_ACC)
        vqf.setTauMag(_DEFAULT_TAU_MAG)
        self._knows_field = False
        self._tau, self._due = _FIRST_TAU, 0.0
        self._since_accel = self._since_mag = self.heading_error = 0.0
        self.tilt_error = ZERO

    def _learn_bias(self, dt: float, accel: Vector | None, mag: Vector | None) -> None:
        self._due -= dt
        if self._due <= 0.0:
            self._due = _RESCHEDULE_SECONDS
            self._tau = min(self._tau + _TAU_GROWTH * _RESCHEDULE_SECONDS, _LAST_TAU)
            self._vqf.setTauAcc(0.5 * self._tau)
            self._vqf.setTauMag(self._tau)
        up, gain = unrotate(self.q, UP), 0.3 / self._tau**2
        if accel is not None:
            span, self._since_accel = min(self._since_accel, 0.1), 0.0
            error = tilt_error(up, accel)
            blend = span / (span + _TILT_SMOOTHING)
            self.tilt_error = add(self.tilt_error, scale(subtract(error, self.tilt_error), blend))
            self.bias = subtract(self.bias, scale(error, 3.0 * gain * span))
        if mag is not None:
            span, self._since_mag = min(self._since_mag, 0.2), 0.0
            east, north, _ = rotate(self.q, mag)
            angle = remainder(atan2(east, north) - self._estimator.survey.declination, tau)
            self.heading_error += span / (span + _HEADING_SMOOTHING) * (angle - self.heading_error)
            self.bias = subtract(self.bias, scale(up, angle * gain * span))
