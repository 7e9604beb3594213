"""The gyro-free estimator: turns accelerometer and compass readings into corrections of the observer."""

from math import hypot, inf, sqrt

from bench_config.models import Config, Control
from service.control._channel import Channel
from service.control._hand import HandFollower
from service.control._inertia import InertiaLearner
from service.control._observer import Observer
from service.control._quest import UP, Quest, field_direction, level_first, vertical
from service.control._screening import Screening
from service.control.funnel import Funnel, short_way, to_error
from service.control.gains import Gains, SensorRates, diagonal
from service.control.signals import Measurement
from service.maths import (
    ZERO,
    Quaternion,
    Vector,
    add,
    dot,
    from_euler_deg,
    integrate,
    relative,
    rotate,
    scale,
    subtract,
    to_rotation_vector,
    unrotate,
)

_DEFAULT_FUNNEL_DEG = 10.0
# In rad/s. Tilt stays under the pendulum frequency of an IMU some way off the pivot.
_FASTEST_TILT, _FASTEST_HEADING = 6.0, 4.0
_FIRST_HEADING = 2.0
# Any faster, and torque, the field that it makes, and the heading that this gives chase each other.
_FASTEST_NEAR_MOTORS = 0.8
# An error in the inertia makes a false torque in proportion to the acceleration; these set ω² against it.
_TILT_STIFFNESS, _HEADING_STIFFNESS = 48.0, 3.0
# No sample may close more than this share of its error, which keeps a slow sensor stable.
_MOST_PER_SAMPLE = 0.8
_COASTING_FADE, _COASTING_MEMORY = 0.1, 5.0
_SHORTEST_STEP, _LONGEST_SILENCE = 1e-6, 0.75


class Estimator:
    def __init__(self, config: Config, gains: Gains, rates: SensorRates) -> None:
        control = config.control
        self.observer = Observer(config.body.matrix, gains.observer)
        self.screening = screening = Screening(config)
        self.tilt, self.heading, self.survey = screening.tilt, screening.heading, screening.survey
        self.funnel = Funnel(control.observer_funnel, control.barrier_cap, _DEFAULT_FUNNEL_DEG)
        self._hand = HandFollower(self.observer, screening)
        self.inertia = InertiaLearner(config.body.matrix, self.observer)
        self._quest: Quest | None = None
        self._quest_dip = inf
        self._accel: Vector | None = None
        self._mag: Vector | None = None
        self._torque = self.rate = ZERO
        self.started = self.armed = self.aided = False
        self.seconds = self._usual_disturbance = 0.0
        self.error = 0.0  # e_o
        self.retune(control, gains, rates)

    @property
    def is_deaf(self) -> bool:
        return self.tilt.waited > _LONGEST_SILENCE

    def retune(self, control: Control, gains: Gains, rates: SensorRates) -> None:
        observer, adapts = self.observer, control.adapt_bandwidth
        self._control, self._prompt = control, control.compensate_delay
        self.has_compass = control.use_compass and rates.mag is not None
        self._separate = control.separate_vectors or not self.has_compass
        self._learns_inertia = control.estimate_disturbance and self._separate and self.has_compass
        self._screens = control.reject_outliers or adapts
        self._stiffest = 0.5 * max(diagonal(gains.observer.k_o))
        self._hand.bandwidth = control.disarmed_bandwidth
        self.screening.retune(control)
        self.funnel.retune(control.observer_funnel, control.barrier_cap)
        self.tilt.set_bandwidths(gains.observer.bandwidth, _FASTEST_TILT if adapts else 0.0)
        self.heading.set_bandwidths(gains.heading_bandwidth, _FASTEST_HEADING if adapts else 0.0)
        observer.gains = gains.observer
        if not self._learns_inertia:
            self.inertia.pause()
        if self._separate:
            observer.frame = None
        if not control.estimate_disturbance:
            observer.disturbance = ZERO

    def set_armed(self, armed: bool) -> None:
        observer = self.observer
        self.armed = self.screening.armed = armed
        observer.disturbance = ZERO
        self._usual_disturbance = 0.0
        self.inertia.forget()
        observer.rate, self._hand.unlearnt_rate = add(observer.rate, self._hand.unlearnt_rate), ZERO
        self.tilt.distrust = self.heading.distrust = 0.0
        # The outside torque is not known yet.
        self.tilt.hurry(_FASTEST_TILT)
        self.heading.hurry(_FIRST_HEADING)

    def expect(self, acceleration: Vector) -> None:
        """Told of the reference's acceleration. The model is at its worst in a manoeuvre."""
        size = hypot(*acceleration)
        self.tilt.hurry(sqrt(_TILT_STIFFNESS * size))
        self.heading.hurry(sqrt(_HEADING_STIFFNESS * size))
        if self._learns_inertia:
            self.inertia.plan(acceleration, vertical(self.observer.q))

    def update(self, dt: float, measurement: Measurement, applied: Vector, wheel_momentum: Vector) -> None:
        observer, prompt, modelled = self.observer, self._prompt, self.armed
        accel, mag, _, age = measurement
        if not self.has_compass:
            mag = None
        self._accel, self._mag = accel or self._accel, mag or self._mag
        if dt < _SHORTEST_STEP:
            dt = _SHORTEST_STEP
        if self.started:
            self.seconds += dt
            # Line 5 of Algorithm 1 takes the torque of the step before.
            observer.advance(dt, applied if prompt else self._torque, wheel_momentum if modelled else None)
        elif self._start():
            # A start from the config is step 0 of Algorithm 1, which comes just before arming.
            modelled = modelled or self._control.initial_estimate_deg is not None
        else:
            return
        self._torque = applied
        self.tilt.waited += dt
        self.heading.waited += dt
        q = integrate(observer.q, observer.rate, -age) if prompt and age else observer.q
        if not modelled:
            self._follow_hand(dt, q, accel, mag)
            return
        if self._separate:
            self._correct_separately(dt, q, accel, mag)
        else:
            self._correct_jointly(dt, q, accel, mag)
        if prompt:
            observer.settle()
        self.rate = observer.rate

    def follow_heading(self, dt: float, q: Quaternion) -> None:
        """With no compass to believe, keep step with the gyro, so as to be ready if it fails."""
        up = vertical(self.observer.q)
        angle = dot(to_rotation_vector(relative(self.observer.q, q)), up)
        if self.armed:
            self._correct(scale(up, 0.5 * angle), dt, _FASTEST_HEADING)
        else:
            self.observer.nudge(scale(up, angle), ZERO)

    def _start(self) -> bool:
        if self._control.initial_estimate_deg is not None:
            self.observer.q = from_euler_deg(self._control.initial_estimate_deg)
        elif self._accel is None or (self.has_compass and self._mag is None):
            return False
        else:
            self.observer.q = level_first(self._accel, self._mag, self.survey.declination)
        self.started = True
        return True

    def _follow_hand(self, dt: float, q: Quaternion, accel: Vector | None, mag: Vector | None) -> None:
        observer = self.observer
        observer.frame = None
        lacks_heading = self.has_compass and self.heading.waited > _LONGEST_SILENCE
        if self.is_deaf or lacks_heading:
            # The body may be anywhere by the time the sensor is back, so the estimate must start anew.
            observer.rate = self._hand.unlearnt_rate = ZERO
            self.seconds = 0.0
            if self._accel and (mag if lacks_heading else accel):
                field = self._mag if self.has_compass else None
                observer.q = q = level_first(self._accel, field, self.survey.declination)
        self._hand.follow(q, accel, mag)
        if not self.has_compass:
            # Nothing measures the turn about the vertical, and a body left alone is taken to be still.
            up = vertical(q)
            observer.rate = subtract(observer.rate, scale(up, dot(observer.rate, up) * min(dt, 1.0)))
        self.rate = add(observer.rate, self._hand.unlearnt_rate)
        self.error = to_error(hypot(*self.tilt.error, self.heading.error[2]))

    def _correct_separately(self, dt: float, q: Quaternion, accel: Vector | None, mag: Vector | None) -> None:
        screening, tilt, heading, up = self.screening, self.tilt, self.heading, vertical(q)
        if (inertia := self.inertia).active:
            inertia.advance(dt)
        if accel is not None and screening.believes_accel(up, accel):
            self._correct_by(tilt, scale(tilt.error, 0.5))
        if mag is not None and screening.believes_compass(
            rotate(q, mag), self.rate, self._torque, not self.aided
        ):
            if screening.motor_field.coupling:
                heading.slow_to(_FASTEST_NEAR_MOTORS)
                inertia.forget()
            weight, pace = self._correct_by(heading, scale(up, 0.5 * heading.error[2]))
            if inertia.active and not heading.distrust:
                inertia.learn(heading.error[2], heading.noise, up, weight, pace)
        if mag is not None:
            self._guard_coasting(up)
        self.error = to_error(hypot(*tilt.error, heading.error[2]))
        self.funnel.advance(dt, self.error)

    def _guard_coasting(self, up: Vector) -> None:
        """Blind, a wrong outside torque would spin the body up unseen, so fall back on its long-run mean."""
        observer, heading = self.observer, self.heading
        excess = dot(observer.disturbance, up) - self._usual_disturbance
        if heading.blind < _COASTING_FADE:
            self._usual_disturbance += excess * heading.span / _COASTING_MEMORY
        elif not self.aided:
            fading = excess * heading.span / (heading.span + _COASTING_FADE)
            observer.disturbance = subtract(observer.disturbance, scale(up, fading))

    def _correct_by(self, channel: Channel, error: Vector) -> tuple[float, float]:
        # From the smoothed error, so that a funnel narrower than the noise does not amplify it.
        barrier = self.funnel.gain(to_error(channel.lean))
        return self._correct(error, channel.span * (1.0 + barrier), channel.bandwidth)

    def _correct(self, error: Vector, weight: float, bandwidth: float) -> tuple[float, float]:
        pace = bandwidth / self.observer.gains.bandwidth
        share = self._stiffest * pace * weight
        if share > _MOST_PER_SAMPLE:
            pace *= _MOST_PER_SAMPLE / share
        self.observer.correct(error, weight, pace)
        return weight, pace

    def _correct_jointly(self, dt: float, q: Quaternion, accel: Vector | None, mag: Vector | None) -> None:
        """Lines 3, 4 and 7-17. Like the paper, this takes a held compass reading for a new one."""
        observer, tilt = self.observer, self.tilt
        measured = self._reconstruct(q, accel, mag)
        if measured is None:
            self.funnel.advance(dt, self.error)
            return
        observer.frame = w, x, y, z = short_way(relative(q, measured), observer.frame)
        self.error = 1.0 - abs(w)
        self.funnel.advance(dt, self.error)
        weight = tilt.span * (1.0 + self.funnel.gain(self.error))
        observer.correct((x, y, z), weight, tilt.bandwidth / observer.gains.bandwidth)

    def _reconstruct(self, q: Quaternion, accel: Vector | None, mag: Vector | None) -> Quaternion | None:
        """Q_y."""
        screening, survey, held = self.screening, self.survey, self._mag
        if self._screens or survey.dip is None:
            if mag is not None:
                screening.believes_compass(rotate(q, mag), self.rate, self._torque, not self.aided)
            if accel is None or not screening.believes_accel(vertical(q), accel) or survey.dip is None:
                return None
            if self.heading.blind:
                held = unrotate(q, field_direction(survey.dip, survey.declination))
        elif accel is None:
            return None
        else:
            self.tilt.take_span()
        if self._quest is None or survey.dip != self._quest_dip:
            self._quest, self._quest_dip = (
                Quest(UP, field_direction(survey.dip, survey.declination)),
                survey.dip,
            )
        return held and self._quest.solve(accel, held)
