"""Carrying an instrument's attitude on to the present, using nothing but that instrument.

A Kalman filter with white jerk finds the rate and the acceleration. All three axes share its covariance.
"""

from math import hypot, radians

from service.maths import IDENTITY, ZERO, Quaternion, Vector, integrate, plus, relative, to_rotation_vector

_NOISE = radians(0.02) ** 2  # rad²: usual for optical tracking
_JERK = radians(30.0) ** 2  # rad²/s⁵; at 100 frames a second, this gives a bandwidth of 25 rad/s
_UNKNOWN_RATE, _UNKNOWN_ACCELERATION = 10.0, 0.25  # (rad/s)² and (rad/s²)²
# A frame this far from its prediction is no motion: the tracker has mistaken one marker for another.
_JUMP = radians(5.0)
_LEAST_FRAMES = 3


class Extrapolation:
    def __init__(self) -> None:
        self._frames = 0  # since the last restart
        self._time, self._measured = 0.0, IDENTITY  # of the newest
        self._q, self._rate, self._acceleration = IDENTITY, ZERO, ZERO
        self._covariance = (0.0,) * 6  # its upper triangle, by rows

    def restart(self) -> None:
        self._frames = 0

    def take(self, time: float, q: Quaternion) -> None:
        dt = time - self._time
        predicted, rate = self._ahead(self._q, dt)
        error = to_rotation_vector(relative(predicted, q))
        if not self._frames or (self._frames >= _LEAST_FRAMES and hypot(*error) > _JUMP):
            self._frames, self._q, self._rate, self._acceleration = 0, q, ZERO, ZERO
            self._covariance = (_NOISE, 0.0, 0.0, _UNKNOWN_RATE, 0.0, _UNKNOWN_ACCELERATION)
        else:
            to_angle, to_rate, to_acceleration = self._gains(dt)
            self._q, self._rate = integrate(predicted, error, to_angle), plus(rate, to_rate, error)
            self._acceleration = plus(self._acceleration, to_acceleration, error)
        self._frames, self._time, self._measured = self._frames + 1, time, q

    def at(self, time: float) -> tuple[Quaternion, Vector] | None:
        """Attitude and rate, once the rate is known. The frame itself is not smoothed."""
        return self._ahead(self._measured, time - self._time) if self._frames >= _LEAST_FRAMES else None

    def _ahead(self, q: Quaternion, dt: float) -> tuple[Quaternion, Vector]:
        rate, acceleration = self._rate, self._acceleration
        return integrate(q, plus(rate, 0.5 * dt, acceleration), dt), plus(rate, dt, acceleration)

    def _gains(self, t: float) -> Vector:
        """P ← F·P·Fᵀ + Q, then the update by one angle."""
        a, b, c, d, e, f = self._covariance
        h, q = 0.5 * t * t, _JERK * t
        first, second, third = a + t * b + h * c, b + t * d + h * e, c + t * e + h * f
        a = first + t * second + h * third + q * t**4 / 20
        b, c = second + t * third + q * t**3 / 8, third + q * t**2 / 6
        d, e, f = d + 2 * t * e + t * t * f + q * t**2 / 3, e + t * f + q * t / 2, f + q
        x, y, z = a / (a + _NOISE), b / (a + _NOISE), c / (a + _NOISE)
        self._covariance = (a - x * a, b - x * b, c - x * c, d - y * b, e - y * c, f - z * c)
        return x, y, z
