"""The gyro-free estimator: turns each accelerometer and compass reading into a correction of the observer."""

from math import atan2, cos, hypot, inf, radians, remainder, sqrt, tau

from bench_config._config import Config
from bench_config._control import Control
from service.control._algebra import (
    ZERO,
    Quaternion,
    Vector,
    dot,
    from_euler_deg,
    integrate,
    relative,
    rotate,
    scale,
    subtract,
    unrotate,
)
from service.control._channel import Channel
from service.control._field import FieldSurvey
from service.control._funnel import Funnel, short_way, to_error
from service.control._gains import Gains, SensorRates, diagonal, hand_gains
from service.control._observer import Observer
from service.control._quest import UP, Quest, field_direction, level_first
from service.control._signals import Measurement

_DEFAULT_FUNNEL_DEG = 10.0
_GRAVITY = 9.81
# Leaves room for the offsets of an uncalibrated accelerometer.
_GRAVITY_TOLERANCE = 0.15
_REST_RATE = 1.0
# Bandwidths in rad/s. Armed, tilt stays under the pendulum frequency of an IMU some way off the pivot.
_FASTEST_TILT, _FASTEST_HEADING = 6.0, 4.0
_HAND_TILT, _HAND_HEADING = (4.0, 12.0), (2.0, 8.0)
# An error in the inertia makes a false torque in proportion to the acceleration; this sets ω² against it.
_MANOEUVRE_STIFFNESS = 12.0
# No sample may close more than this share of its error, which keeps slow sensors and logs stable.
_MOST_PER_SAMPLE = 0.8
_SPIKE_SAMPLES = 2.5


def tilt_error(up: Vector, accel: Vector) -> Vector:
    """The turn, in body axes, that brings the estimated vertical `up` onto the measured one."""
    ux, uy, uz = up
    ax, ay, az = accel
    x, y, z = ay * uz - az * uy, az * ux - ax * uz, ax * uy - ay * ux
    sine = hypot(x, y, z)
    factor = atan2(sine, ax * ux + ay * uy + az * uz) / sine if sine else 0.0
    return (x * factor, y * factor, z * factor)


class Estimator:
    def __init__(self, config: Config, gains: Gains, rates: SensorRates) -> None:
        control = config.control
        self._hand_gains = hand_gains(config.body.matrix)
        self._unseen_rate = 0.5 * min(radians(config.limits.max_rate_deg_s), tau)
        self.observer = Observer(config.body.matrix, gains.observer)
        self.survey = FieldSurvey(config.field)
        self.tilt, self.heading = Channel(smoothing=0.1), Channel(smoothing=0.3)
        self.funnel = Funnel(control.observer_funnel, control.barrier_cap, _DEFAULT_FUNNEL_DEG)
        self._quest: Quest | None = None
        self._quest_dip = inf
        self._accel: Vector | None = None
        self._mag: Vector | None = None
        self._late_torque = ZERO
        self._tilt_angle = self._heading_angle = 0.0
        self._steady = True
        self.started = self.armed = self.aided = False
        self.seconds = 0.0
        self.error = 0.0  # e_o
        self.field_departure = 0.0
        self.retune(control, gains, rates)

    def retune(self, control: Control, gains: Gains, rates: SensorRates) -> None:
        self._control, self._gains, self._rates = control, gains, rates
        self.has_compass = control.use_compass and rates.mag is not None
        self._separate = control.separate_vectors or not self.has_compass
        self._screens = control.reject_outliers or control.adapt_bandwidth
        self.funnel.retune(control.observer_funnel, control.barrier_cap)
        observer = self.observer
        if self._separate:
            observer.rate, observer.frame = observer.body_rate, None
        if not control.estimate_disturbance:
            observer.disturbance = ZERO
        self._choose_gains()

    def set_armed(self, armed: bool) -> None:
        self.armed = armed
        self.observer.disturbance = ZERO
        self._choose_gains()
        if armed:
            # The outside torque is not known yet.
            self.tilt.hurry(inf)
            self.heading.hurry(inf)
            self.funnel.restart()

    def expect(self, acceleration: float) -> None:
        """Told of a manoeuvre, during which the model is at its worst."""
        bandwidth = sqrt(_MANOEUVRE_STIFFNESS * acceleration)
        self.tilt.hurry(bandwidth)
        self.heading.hurry(bandwidth)

    def update(self, dt: float, measurement: Measurement, applied: Vector, wheel_momentum: Vector) -> None:
        observer, prompt = self.observer, self._control.compensate_delay
        accel, mag, _, age = measurement
        if not self.has_compass:
            mag = None
        self._accel, self._mag = accel or self._accel, mag or self._mag
        self.tilt.waited += dt
        self.heading.waited += dt
        if not self.started:
            if not self._start(dt):
                return
        else:
            if not self.seconds:
                self.seconds = dt
                self._choose_gains()
            self.seconds += dt
            # Line 5 of Algorithm 1 takes the torque of the step before.
            observer.advance(
                dt, applied if prompt else self._late_torque, wheel_momentum if self.armed else None
            )
        self._late_torque = applied
        q = integrate(observer.q, observer.rate, -age) if prompt and age else observer.q
        if self._separate:
            self._correct_separately(dt, q, accel, mag)
        else:
            self._correct_jointly(dt, q, accel, mag)
        if prompt:
            observer.settle()

    def follow_heading(self, dt: float, q: Quaternion) -> None:
        """With no compass to believe, keep step with the gyro, so as to be ready if it fails."""
        w, x, y, z = relative(self.observer.q, q)
        up = unrotate(self.observer.q, UP)
        error = dot((x, y, z), up) * (1.0 if w >= 0.0 else -1.0)
        self._correct(scale(up, error), dt, 0.0, _FASTEST_HEADING)

    def _choose_gains(self) -> None:
        gains = self._gains
        # A start state from the config is the paper's step 0, which comes just before arming.
        if self.armed or not self.seconds:
            self.observer.gains, adapts = gains.observer, self._control.adapt_bandwidth
            self.tilt.set_bandwidths(gains.observer.bandwidth, _FASTEST_TILT * adapts)
            self.heading.set_bandwidths(gains.heading_bandwidth, _FASTEST_HEADING * adapts)
        else:
            self.observer.gains = self._hand_gains
            self.tilt.set_bandwidths(*_HAND_TILT)
            self.heading.set_bandwidths(*_HAND_HEADING)
        self._stiffest = 0.5 * max(diagonal(self.observer.gains.k_o))

    def _start(self, dt: float) -> bool:
        if self._control.initial_estimate_deg is not None:
            self.observer.q = from_euler_deg(self._control.initial_estimate_deg)
        elif self._accel is None or (self.has_compass and self._mag is None):
            return False
        else:
            self.observer.q = level_first(self._accel, self._mag, self.survey.declination)
        self.tilt.waited = self.heading.waited = dt
        self.started = True
        return True

    def _correct(self, error: Vector, span: float, barrier: float, bandwidth: float) -> None:
        observer = self.observer
        pace = bandwidth / observer.gains.bandwidth
        share = self._stiffest * pace * span * (1.0 + barrier)
        if share > _MOST_PER_SAMPLE and (self._separate or not self.armed):
            pace *= _MOST_PER_SAMPLE / share
        observer.correct(error, span * (1.0 + barrier), pace)

    def _barrier(self, channel: Channel) -> float:
        """From the smoothed error, so that a funnel narrower than the noise does not amplify it."""
        return self.funnel.gain(to_error(hypot(*channel.mean))) if self.armed else 0.0

    def _correct_separately(self, dt: float, q: Quaternion, accel: Vector | None, mag: Vector | None) -> None:
        tilt, heading, up = self.tilt, self.heading, unrotate(q, UP)
        if self.armed:
            self.funnel.advance(dt, self.error)
        if accel is not None:
            span, error = tilt.take_span(), tilt_error(up, accel)
            if self._believes_accel(accel, error, span):
                self._correct(scale(error, 0.5), span, self._barrier(tilt), tilt.bandwidth)
        if mag is not None:
            span = heading.take_span()
            if self._believes_compass(rotate(q, mag), span):
                error = scale(up, 0.5 * self._heading_angle)
                self._correct(error, span, self._barrier(heading), heading.bandwidth)
        elif not (self.has_compass or self.aided or self.armed):
            # Nothing measures the turn about the vertical, and a body left alone is taken to be still.
            rate = self.observer.rate
            self.observer.rate = subtract(rate, scale(up, dot(rate, up) * min(dt, 1.0)))
        self.error = to_error(hypot(self._tilt_angle, self._heading_angle))

    def _correct_jointly(self, dt: float, q: Quaternion, accel: Vector | None, mag: Vector | None) -> None:
        """Lines 3, 4 and 7-17. Like the paper, this takes a held vector for a new one."""
        tilt, survey = self.tilt, self.survey
        span = tilt.take_span() if accel is not None else 0.0
        if self._screens or not self.armed:
            if accel is not None and not self._believes_accel(
                accel, tilt_error(unrotate(q, UP), accel), span
            ):
                accel = None
            if mag is not None:
                self._believes_compass(rotate(q, mag), self.heading.take_span())
        if survey.dip != self._quest_dip and survey.dip is not None:
            self._quest_dip = survey.dip
            self._quest = Quest(UP, field_direction(survey.dip, survey.declination))
        measured = None
        if accel is not None and self._mag is not None and self._quest is not None:
            # A disturbed compass is replaced by what the estimate expects it to say.
            expected = self.heading.blind and unrotate(
                q, field_direction(self._quest_dip, survey.declination)
            )
            measured = self._quest.solve(accel, expected or self._mag)
        if measured is None:
            self.funnel.advance(dt, self.error)
            return
        self.observer.frame = w, x, y, z = short_way(relative(q, measured), self.observer.frame)
        self.error = max(1.0 - abs(w), 0.0)
        barrier = 0.0
        if self.armed or not self.seconds:
            self.funnel.advance(dt, self.error)
            barrier = self.funnel.gain(self.error)
        self._correct((x, y, z), span, barrier, tilt.bandwidth)

    def _believes_accel(self, accel: Vector, error: Vector, span: float) -> bool:
        tilt = self.tilt
        jump = tilt.is_jump(error, self._unseen_rate * span, coasting=True)
        self._steady = abs(hypot(*accel) / _GRAVITY - 1.0) < _GRAVITY_TOLERANCE + 3.0 * tilt.noise
        if self._refuses(tilt, span, jump, disturbed=not self._steady):
            return False
        tilt.accept(error, span)
        self._tilt_angle = hypot(*error)
        return True

    def _believes_compass(self, field: Vector, span: float) -> bool:
        """`field` is the reading turned into the world by the estimate."""
        heading, survey = self.heading, self.survey
        east, north, up = field
        horizontal = hypot(east, north)
        angle = remainder(atan2(east, north) - survey.declination, tau)
        error = (0.0, 0.0, angle)
        jump = heading.is_jump(error, self._unseen_rate * span, coasting=not self.aided)
        departure = survey.departure(horizontal, -up)
        self.field_departure += min(span / 0.3, 1.0) * (departure - self.field_departure)
        tolerance = self._control.field_tolerance
        disturbed = departure > tolerance + 2.0 * heading.noise * cos(survey.dip or 0.0)
        if self._refuses(heading, span, jump, disturbed or self.field_departure > tolerance):
            return False
        heading.accept(error, span)
        self._heading_angle = angle
        if not survey.seconds or (self._steady and hypot(*self.observer.rate) < _REST_RATE):
            survey.learn(horizontal, -up, span, self.armed)
        return True

    def _refuses(self, channel: Channel, span: float, jump: bool, disturbed: bool) -> bool:
        """Disarmed, no model can bridge a gap, so only a spike of a sample or two is left out."""
        if not self._control.reject_outliers:
            return False
        refused = jump or disturbed if self.armed else jump and channel.blind + span < _SPIKE_SAMPLES * span
        if refused:
            channel.reject(span)
        return refused
