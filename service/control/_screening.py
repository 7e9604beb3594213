"""Compares each accelerometer and compass reading with the estimate, and decides whether to believe it."""

from math import atan2, cos, hypot, radians, remainder, tau

from bench_config.models import Config, Control
from service.control._channel import Channel
from service.control._field import FieldSurvey, MotorField
from service.maths import Vector

GRAVITY = 9.81
# Leaves room for the offsets of an uncalibrated accelerometer.
_GRAVITY_TOLERANCE = 0.15
_REST_RATE = 1.0
_FIELD_SMOOTHING = 0.3
_SPIKE_SAMPLES = 2.5
# The share of the field that the motors may add; about 2° of heading.
_MOST_MOTOR_FIELD = 0.02


def tilt_error(up: Vector, accel: Vector) -> Vector:
    """The turn, in body axes, that brings the estimated vertical `up` onto the measured one."""
    ux, uy, uz = up
    ax, ay, az = accel
    x, y, z = ay * uz - az * uy, az * ux - ax * uz, ax * uy - ay * ux
    sine = hypot(x, y, z)
    factor = atan2(sine, ax * ux + ay * uy + az * uz) / sine if sine else 0.0
    return (x * factor, y * factor, z * factor)


def heading_error(field: Vector, declination: float) -> float:
    """The turn about the vertical that puts `field`, a reading turned into the world, where it belongs."""
    return remainder(atan2(field[0], field[1]) - declination, tau)


class Screening:
    """Each reading leaves its error, and the time that it stands for, in its channel."""

    def __init__(self, config: Config) -> None:
        self._unseen_rate = 0.5 * min(radians(config.limits.max_rate_deg_s), tau)
        self._steady = True
        self.tilt, self.heading = Channel(smoothing=0.1), Channel(smoothing=0.3)
        self.survey = FieldSurvey(config.field)
        self.motor_field, self._max_torque = MotorField(), config.rig.max_torque
        self.field_departure = 0.0
        self.armed = False
        self.retune(config.control)

    def retune(self, control: Control) -> None:
        self._rejects, self._tolerance = control.reject_outliers, control.field_tolerance

    def believes_accel(self, up: Vector, accel: Vector) -> bool:
        tilt = self.tilt
        jump = tilt.is_jump(tilt_error(up, accel), self._unseen_rate, coasting=True)
        self._steady = abs(hypot(*accel) / GRAVITY - 1.0) < _GRAVITY_TOLERANCE + 3.0 * tilt.noise
        return self._verdict(tilt, jump, disturbed=not self._steady)

    def believes_compass(self, field: Vector, rate: Vector, torque: Vector, coasting: bool) -> bool:
        """`field` is the reading turned into the world. Unless `coasting`, a gyro bridges any gap."""
        heading, survey = self.heading, self.survey
        jump = heading.is_jump(
            (0.0, 0.0, heading_error(field, survey.declination)), self._unseen_rate, coasting
        )
        horizontal, down = hypot(field[0], field[1]), -field[2]
        departure = survey.departure(horizontal, down)
        # One wild reading must not condemn the good ones that follow it.
        clipped = min(departure, 3.0 * self._tolerance)
        self.field_departure += (
            (clipped - self.field_departure) * heading.span / (heading.span + _FIELD_SMOOTHING)
        )
        noise = heading.noise * cos(survey.dip or 0.0)
        disturbed = departure > self._tolerance + 2.0 * noise or self.field_departure > self._tolerance
        if self.armed and survey.strength:
            effort = (abs(torque[0]) + abs(torque[1]) + abs(torque[2])) / self._max_torque
            if departure < 1.0:
                self.motor_field.watch(
                    effort, horizontal / survey.strength, down / survey.strength, noise, heading.span
                )
            if self._rejects and self.motor_field.coupling * effort > _MOST_MOTOR_FIELD:
                # This ends with the manoeuvre, so more patience is in order.
                heading.reject(blame=0.5)
                return False
        if not self._verdict(heading, jump, disturbed):
            return False
        if not survey.seconds or (self._steady and hypot(*rate) < _REST_RATE):
            survey.learn(horizontal, down, heading.span, self.armed)
        return True

    def _verdict(self, channel: Channel, jump: bool, disturbed: bool) -> bool:
        if self.armed:
            suspect = jump or disturbed
        else:
            # No model can bridge a gap now, so only a spike of a sample or two is left out.
            suspect = jump and channel.blind < (_SPIKE_SAMPLES - 1.0) * channel.span
        if suspect and self._rejects:
            channel.reject()
            return False
        channel.accept()
        return True
