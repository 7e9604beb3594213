"""VQF (Laidig and Seel, 2023), fitted to a loop that misses ticks and to a rig that floats."""

from math import atan2, hypot
from struct import Struct

import numpy as np
from vqf import VQF

from service.control.estimators.gyro._parameters import GyroParameters
from service.control.gains import Tuning
from service.control.model import RigModel
from service.control.sensing import heading_error, tilt_error
from service.control.signals import Measurement, Screened
from service.maths import (
    IDENTITY,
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
    vertical,
)

# Several times faster than assigning to the array.
_fill = Struct("3d").pack_into


class GyroFilter:
    """In somebody's hands, this is VQF as published.

    But VQF takes a floating table's slow turn for gyro bias. So while the rig is armed, or when the estimate
    is adrift, it is held close to the vectors, and the bias is the integral of what they keep correcting.
    """

    def __init__(self, model: RigModel, tuning: Tuning, parameters: GyroParameters) -> None:
        self._period, self._declination, self._parameters = model.period, model.declination, parameters
        rates = tuning.rates
        self._vqf = VQF(model.period, 1.0 / rates.accel, 1.0 / (rates.mag or rates.accel))
        # With no compass, VQF cannot tell a floating body's slow turn from bias; a measured bias is better.
        self._learns_bias = tuning.has_compass or model.kind == "gimbal" or not model.gyro_is_calibrated
        self._vqf.setRestBiasEstEnabled(self._learns_bias)
        self._bytes = bytearray(24)
        self._buffer = np.frombuffer(self._bytes)
        self._north = from_rotation_vector((0.0, 0.0, -model.declination))  # from VQF's world to ours
        self._aligned = tuning.has_compass  # without one, heading starts from the observer's
        self._close = False  # held close to the vectors
        self._tau = 0.0  # s: the time constant while it is
        self._due = 0.0  # seconds until that next grows
        self.adrift = 0.0  # seconds for which a calm body's estimate has been far from the vectors
        self.seconds = 0.0  # since the start
        self.q = IDENTITY
        self.rate = self.bias = ZERO  # rad/s
        self.tilt_error, self.heading_error = ZERO, 0.0  # rad: the smoothed innovations

    @property
    def is_learning(self) -> bool:
        """The bias may still be some degrees a second off."""
        return self._close and self._tau < self._parameters.settled_tau

    def update(
        self,
        dt: float,
        gyro: Vector,
        measurement: Measurement,
        screened: Screened,
        free: Quaternion,
        armed: bool,
    ) -> None:
        """`free` is the gyro-free attitude."""
        vqf, buffer = self._vqf, self._buffer
        self._schedule(dt, armed)
        accel = None if armed and screened.tilt.coasting else measurement.accel
        mag = None if armed and screened.heading.coasting else measurement.mag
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
            offset = multiply(free, conjugate((w, x, y, z)))
            self._north = from_rotation_vector((0.0, 0.0, 2.0 * atan2(offset[3], offset[0])))
            self._aligned = accel is not None
        self.q = multiply(self._north, (w, x, y, z)) if self._north[3] else (w, x, y, z)
        self._compare(accel, mag, screened)
        if not self._close:
            x, y, z = vqf.getBiasEstimate()[0].tolist()
            self.bias = (x, y, z)

    def _schedule(self, dt: float, armed: bool) -> None:
        p, close = self._parameters, armed
        if not close:
            speed = hypot(*self.rate)
            far = hypot(*self.tilt_error) > p.adrift_tilt or abs(self.heading_error) > p.adrift_heading
            self.adrift = self.adrift + dt if far and speed < p.calm_rate else 0.0
            if self._close:
                close = speed < p.brisk_rate or max(map(abs, self.bias)) > p.published_bias_limit
            else:
                close = self.adrift > min(p.adrift_seconds, 0.2 * self.seconds)
        if close != self._close:
            self._switch(close)
        self._due -= dt
        if close and self._due <= 0.0:
            self._due = p.reschedule
            if abs(self.heading_error) < 0.3 * p.adrift_heading or self.seconds > p.longest_learning:
                self._tau = min(self._tau + p.tau_growth * p.reschedule, p.last_tau)
            self._vqf.setTauAcc(0.5 * self._tau)
            self._vqf.setTauMag(self._tau)

    def _switch(self, close: bool) -> None:
        p, vqf, self._close = self._parameters, self._vqf, close
        vqf.setRestBiasEstEnabled(self._learns_bias and not close)
        vqf.setMotionBiasEstEnabled(not close)
        vqf.setMagDistRejectionEnabled(not close)
        vqf.setBiasEstimate(np.array(ZERO if close else self.bias), -1.0)
        vqf.setTauAcc(p.published_tau_acc)
        vqf.setTauMag(p.published_tau_mag)
        self._tau, self._due = p.first_tau, 0.0

    def _compare(self, accel: Vector | None, mag: Vector | None, screened: Screened) -> None:
        p, up = self._parameters, vertical(self.q)
        learning = 1.0 / self._tau**2 if self._close else 0.0
        if accel is not None:
            span, error = screened.tilt.span, tilt_error(up, accel)
            self.tilt_error = blend(self.tilt_error, error, span, p.tilt_smoothing)
            self.bias = plus(self.bias, -p.tilt_bias_gain * learning * span, error)
        if mag is not None:
            span, angle = (screened.heading.span, heading_error(rotate(self.q, mag), self._declination))
            self.heading_error += span / (span + p.heading_smoothing) * (angle - self.heading_error)
            clipped = max(-p.adrift_heading, min(angle, p.adrift_heading))
            self.bias = plus(self.bias, -p.heading_bias_gain * learning * span * clipped, up)
