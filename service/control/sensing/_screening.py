"""Compares each accelerometer and compass reading with the prediction, and decides whether to believe it."""

from math import atan2, cos, hypot, radians, sqrt, tau

from bench_config.models import Config
from service.control.gains import Tuning
from service.control.innovations import NoiseMeter
from service.control.sensing._field import FieldSurvey, MotorField
from service.control.sensing._gate import Gate
from service.control.sensing._geometry import heading_error, tilt_error
from service.control.sensing._parameters import ScreeningParameters
from service.control.signals import Measurement, Notice, Prediction, Screened
from service.maths import GRAVITY, Quaternion, Vector, diagonal, rotate, scale, vertical

_CURE = "Run `attbench commission`, or move iron and motor wiring away from the IMU."


class Screening:
    """The faults of the accelerometer and the compass are found here, whichever estimator runs."""

    def __init__(self, config: Config, tuning: Tuning) -> None:
        self._parameters = parameters = ScreeningParameters()
        unseen_rate = 0.5 * min(radians(config.limits.max_rate_deg_s), tau)
        self._tilt = Gate(parameters, unseen_rate, NoiseMeter(2, parameters.least_tilt_noise))
        self._heading = Gate(parameters, unseen_rate, NoiseMeter(1, parameters.least_heading_noise))
        swing = parameters.longest_arm * config.rig.max_torque / min(diagonal(config.body.matrix)) / GRAVITY
        self._survey = FieldSurvey(config.field, parameters)
        self._motor_field = MotorField(parameters, swing)
        self._max_torque, self._dip_is_given = config.rig.max_torque, config.field.dip_deg is not None
        self._departure = 0.0  # smoothed share by which the field is off in strength or dip
        self._feels_only_gravity = True
        self._armed = False
        self._most_noises = (self._tilt.noise, self._heading.noise)  # rad
        self.use_tuning(tuning)

    @property
    def noise_angle(self) -> float:
        """RMS by which the sensors' noise moves the settled observer, rad.

        A Kalman filter's variance is its gain into the angle times the noise's density.
        """
        tuning, (most_tilt, most_heading) = self._tuning, self._most_noises
        variance = min(self._tilt.noise, most_tilt) ** 2 / tuning.rates.accel
        if self._has_compass and tuning.rates.mag:
            separate = self._control.separate_vectors
            share = tuning.heading_bandwidth / tuning.tilt_bandwidth if separate else 1.0
            variance += share * min(self._heading.noise, most_heading) ** 2 / tuning.rates.mag
        return sqrt(0.5 * max(diagonal(tuning.gains.k_o)) * variance)

    def use_tuning(self, tuning: Tuning) -> None:
        self._tuning, self._control, self._has_compass = tuning, tuning.control, tuning.has_compass
        self._rejects, self._tolerance = tuning.control.reject_outliers, tuning.control.field_tolerance

    def set_armed(self, armed: bool) -> None:
        self._armed, growth = armed, self._parameters.noise_growth
        self._most_noises = (growth * self._tilt.noise, growth * self._heading.noise)
        self._motor_field.restart_baseline()
        self._tilt.restart_timeout()
        self._heading.restart_timeout()

    def screen(self, dt: float, measurement: Measurement, prediction: Prediction) -> Screened:
        accel, mag, gyro, _ = measurement
        tilt, heading, q = self._tilt, self._heading, prediction.q
        if accel is None:
            tilt.wait(dt)
        elif q is None:
            tilt.let_through(dt)
        elif not self._accepts_accel(dt, accel, q, prediction.tilt_bandwidth):
            accel = None
        if mag is None or q is None:
            heading.wait(dt)
        elif not self._accepts_mag(dt, mag, q, prediction):
            mag = None
        return Screened(accel, mag, gyro, tilt.innovation, heading.innovation, self._survey.dip)

    def not_ready(self) -> str | None:
        surveyed = self._dip_is_given or self._survey.seconds >= self._parameters.survey_seconds
        if self._has_compass and not surveyed:
            return "The field's dip is still being measured. Keep the rig still, or set field.dip_deg."
        return None

    def problem(self, gyro_in_use: bool) -> Notice | None:
        control, p = self._control, self._parameters
        if not (self._has_compass or gyro_in_use) and (control.use_compass or control.use_gyro):
            return Notice(
                "heading_unseen",
                "With no compass readings and no working gyro, nothing sees the rig spin about the vertical. "
                "Repair one, set control.use_gyro = true, or accept it with use_compass and use_gyro "
                "both false.",
            )
        if not self._rejects:
            return None
        if self._tilt.innovation.rejected > p.tilt_timeout:
            return Notice(
                "accel_disturbed",
                "The accelerometer keeps disagreeing with gravity and the rig's motion. "
                "Stop whatever shakes the rig, and mount the IMU near the pivot.",
            )
        if self._armed:
            timeout = p.gyro_heading_timeout if gyro_in_use else p.heading_timeout
            disturbed = self._heading.innovation.rejected > timeout
        else:
            disturbed = self._departure > self._tolerance
        if not (disturbed and self._has_compass):
            return None
        return Notice(
            "compass_disturbed",
            f"The compass disagrees with the rig's motion, and its field is {self._departure:.0%} off in "
            f"strength or dip. Check [field]. {_CURE}",
        )

    def motor_field_warning(self) -> Notice | None:
        if not (coupling := self._motor_field.coupling):
            return None
        seen = f"At full torque the motors change the field at the compass by {coupling:.0%} or more."
        return Notice("motor_field", f"{seen} It now counts for less while they work hard. {_CURE}")

    def describe(self) -> dict[str, float | None]:
        return self._survey.summary()

    def _accepts_accel(self, dt: float, accel: Vector, q: Quaternion, bandwidth: float) -> bool:
        gate = self._tilt
        jump = gate.is_jump(dt, tilt_error(vertical(q), accel), bandwidth)
        tolerance = self._parameters.gravity_tolerance + 3.0 * gate.noise
        self._feels_only_gravity = abs(hypot(*accel) / GRAVITY - 1.0) < tolerance
        return self._verdict(gate, jump, disturbed=not self._feels_only_gravity)

    def _accepts_mag(self, dt: float, mag: Vector, q: Quaternion, prediction: Prediction) -> bool:
        p, gate, survey, field = self._parameters, self._heading, self._survey, rotate(q, mag)
        error = (0.0, 0.0, heading_error(field, survey.declination))
        jump = gate.is_jump(dt, error, prediction.heading_bandwidth)
        horizontal, down, span = hypot(field[0], field[1]), -field[2], gate.span
        departure = survey.departure(horizontal, down)
        # One wild reading must not condemn the good ones that follow it.
        clipped = min(departure, 3.0 * self._tolerance)
        self._departure += (clipped - self._departure) * span / (span + p.departure_smoothing)
        noise = gate.noise * cos(survey.dip or 0.0)
        disturbed = departure > self._tolerance + 2.0 * noise or self._departure > self._tolerance
        stray = self._motors_variance(field, q, prediction.torque) if self._armed and departure < 1.0 else 0.0
        if not self._verdict(gate, jump, disturbed, stray):
            return False
        if not survey.seconds or (self._feels_only_gravity and hypot(*prediction.rate) < p.survey_rate):
            survey.learn(horizontal, down, span, self._armed)
        return True

    def _motors_variance(self, field: Vector, q: Quaternion, torque: Vector) -> float:
        """Looks for the motors' field in a reading. Returns the variance that it adds to heading, rad²."""
        gate, strength, dip = self._heading, self._survey.strength, self._survey.dip
        if not strength or dip is None:
            return 0.0
        horizontal, (east, north, _) = hypot(field[0], field[1]), rotate(q, self._tilt.innovation.error)
        tilt = (east * field[1] - north * field[0]) / (horizontal or 1.0)
        seen = (hypot(*field) / strength, atan2(-field[2], horizontal), tilt)
        variance = max(gate.innovation.variance, gate.noise**2) * cos(dip) ** 2
        self._motor_field.watch(scale(torque, 1.0 / self._max_torque), seen, variance, gate.span)
        if not self._rejects:
            return 0.0
        # It lasts as long as the torque does, so all the readings in that time are worth only one.
        return (self._motor_field.stray / cos(dip)) ** 2 * self._parameters.motor_baseline / gate.span

    def _verdict(self, gate: Gate, jump: bool, disturbed: bool, stray: float = 0.0) -> bool:
        if self._armed:
            suspect = jump or disturbed
        else:
            # No model can bridge a gap now, so only a spike of a sample or two is left out.
            suspect = jump and gate.innovation.coasting < (self._parameters.spike_samples - 1.0) * gate.span
        if suspect and self._rejects:
            gate.reject()
            return False
        gate.accept(stray)
        return True
