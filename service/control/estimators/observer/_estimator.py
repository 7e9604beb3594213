"""Turns screened accelerometer and compass readings into corrections of the paper's observer."""

from dataclasses import dataclass
from functools import lru_cache
from math import hypot, sqrt
from typing import Any

from service.control import paper
from service.control.estimators.interface import Estimator
from service.control.estimators.observer._bandwidth import AdaptiveBandwidth
from service.control.estimators.observer._friction import WheelFriction
from service.control.estimators.observer._hand import HandFollower
from service.control.estimators.observer._inertia import InertiaLearner
from service.control.estimators.observer._parameters import ObserverParameters
from service.control.estimators.observer._state import ObserverState
from service.control.funnel import RunningFunnel, to_degrees, to_error
from service.control.gains import Tuning
from service.control.model import RigModel
from service.control.sensing import field_direction, level_first
from service.control.signals import (
    Drive,
    Estimate,
    Innovation,
    Measurement,
    Prediction,
    Screened,
    Setpoint,
)
from service.maths import (
    IDENTITY,
    UP,
    ZERO,
    Quaternion,
    Vector,
    add,
    diagonal,
    dot,
    from_euler_deg,
    integrate,
    relative,
    scale,
    subtract,
    to_rotation_vector,
    unrotate,
    vertical,
)


@dataclass(slots=True)
class _NewestReadings:
    """Accepted or not."""

    accel: Vector | None = None
    mag: Vector | None = None
    accel_silence: float = 0.0  # seconds since
    mag_silence: float = 0.0


@dataclass(frozen=True, slots=True)
class _Switches:
    has_compass: bool
    separate: bool  # each vector corrects by itself
    learns_inertia: bool
    literal: bool  # nothing needs the readings screened, as in the paper
    stiffest: float  # 1/s: the share of an angle that is corrected in a second, at most

    @classmethod
    def of(cls, tuning: Tuning) -> "_Switches":
        control, compass = tuning.control, tuning.has_compass
        separate = control.separate_vectors or not compass
        literal = not (separate or control.reject_outliers or control.adapt_bandwidth)
        learns = control.estimate_disturbance and separate and compass
        return cls(compass, separate, learns, literal, 0.5 * max(diagonal(tuning.gains.k_o)))


@lru_cache(maxsize=1)
def _quest(dip: float, declination: float) -> paper.Quest:
    return paper.Quest(UP, field_direction(dip, declination))


class Observer(Estimator):
    """Armed, it corrects by QUEST, as the paper does, or by each vector. Disarmed, it follows a hand."""

    def __init__(self, options: Any, model: RigModel) -> None:
        super().__init__(options, model)
        self._parameters = p = ObserverParameters()
        self._state = ObserverState(model.inertia)
        self._tilt, self._heading = (
            AdaptiveBandwidth(p, p.tilt_smoothing),
            AdaptiveBandwidth(p, p.heading_smoothing),
        )
        self._funnel = RunningFunnel(p.default_funnel_deg)
        self._hand = HandFollower(p)
        self._inertia, self._friction = InertiaLearner(model.inertia, p), WheelFriction(model.max_torque, p)
        self._newest = _NewestReadings()
        self._dip = model.dip  # rad
        self._q = IDENTITY  # predicted for the time of this tick's readings
        self._torque = ZERO  # N·m of the last tick
        self._rate = ZERO  # rad/s, as last published
        self._error = 0.0  # e_o
        self._usual_disturbance = 0.0  # N·m about the vertical
        self._seconds = 0.0  # since the estimate started
        self._started = self._armed = False

    def use_tuning(self, tuning: Tuning) -> None:
        p, control = self._parameters, tuning.control
        self._tuning, self._control, self._switches = tuning, control, _Switches.of(tuning)
        self._funnel.retune(control.observer_funnel, control.barrier_cap)
        self._tilt.set_range(tuning.tilt_bandwidth, p.fastest_tilt if control.adapt_bandwidth else 0.0)
        self._heading.set_range(
            tuning.heading_bandwidth, p.fastest_heading if control.adapt_bandwidth else 0.0
        )
        self._state.use_tuning(tuning)
        if not self._switches.learns_inertia:
            self._inertia.pause()
        if self._switches.separate:
            self._state.keep_rate_in_body_axes()
        if not control.estimate_disturbance:
            self._state.assume(disturbance=ZERO)

    def set_armed(self, armed: bool) -> None:
        self._armed, self._usual_disturbance = armed, 0.0
        self._state.assume(rate=add(self._state.rate, self._hand.take_extra_rate()), disturbance=ZERO)
        self._inertia.forget()
        self._tilt.raise_to(self._parameters.fastest_tilt)
        self._heading.raise_to(self._parameters.first_heading)
        if armed:
            self._funnel.rearm()

    def new_reference(self) -> None:
        self._funnel.restart()

    def predict(self, dt: float, measurement: Measurement, drive: Drive) -> Prediction | None:
        state, control, newest, modelled = self._state, self._control, self._newest, self._armed
        accel, mag, _, age = self._measurement = measurement
        newest.accel, newest.mag = accel or newest.accel, mag or newest.mag
        self._wheel_momentum = drive.wheel_momentum or ZERO
        momentum = drive.wheel_momentum if modelled and control.compensate_wheels else None
        known = self._friction.update(dt, drive.torque, momentum)
        if self._inertia.active:
            known = add(known, self._inertia.torque)
        torque = drive.torque if known == ZERO else add(drive.torque, known)
        if self._started:
            self._seconds += dt
            # Line 5 of Algorithm 1 takes the torque of the step before.
            driving = torque if control.compensate_delay else self._torque
            state.advance(dt, driving, (momentum or ZERO) if modelled else None)
        elif self._start():
            # A start from the config is step 0 of Algorithm 1, which comes just before arming.
            modelled = modelled or control.initial_estimate_deg is not None
        else:
            return None
        self._torque, self._modelled = torque, modelled
        newest.accel_silence += dt
        newest.mag_silence += dt
        self._q = integrate(state.q, state.rate, -age) if control.compensate_delay and age else state.q
        if not modelled:
            self._restart_after_silence()
        self._screens = not (modelled and self._switches.literal and self._dip is not None)
        if accel is not None:
            newest.accel_silence = 0.0
        if mag is not None and self._screens:
            newest.mag_silence = 0.0
        return Prediction(
            self._q if self._screens else None,
            self._rate if modelled else state.rate,
            torque,
            self._tilt.value,
            self._heading.value if modelled and not self.gyro_in_use else 0.0,
        )

    def correct(self, dt: float, screened: Screened) -> Estimate:
        state, self._dip = self._state, screened.dip
        if self._screens:
            if screened.accel is not None:
                self._tilt.adapt(screened.tilt)
            if screened.mag is not None:
                self._heading.adapt(screened.heading)
        if not self._modelled:
            self._follow_hand(dt, screened)
        else:
            if self._switches.separate:
                self._correct_separately(dt, screened)
            else:
                self._correct_jointly(dt, screened)
            if self._control.compensate_delay:
                state.settle()
            self._rate = state.rate
        return Estimate(state.q, self._rate, state.disturbance, self._wheel_momentum)

    def feedback(self, estimate: Estimate, setpoint: Setpoint) -> tuple[Estimate, Vector, Vector]:
        state, known = self._state, self._friction.torque
        if setpoint.acceleration != ZERO or self._inertia.active:
            self._expect(setpoint.acceleration)
            if self._inertia.active:
                known = add(known, self._inertia.torque)
        q, rate, disturbance, momentum = estimate
        if known != ZERO:
            estimate = Estimate(q, rate, add(disturbance, known), momentum)
        # Line 23 turns Ω̂ by Q̃_o. That brings in the noise of one sample, so it is not published so.
        return estimate, rate if state.error is None else unrotate(state.error, rate), state.acceleration

    def not_ready(self) -> str | None:
        if self._control.initial_estimate_deg is None and self._seconds < self._parameters.settling:
            return "The estimate is still settling. Wait a moment."
        return None

    def telemetry(self) -> dict[str, Any]:
        return {
            "observer_error_deg": to_degrees(self._error) if self._started else None,
            "observer_funnel_deg": to_degrees(self._funnel.width) if self._armed else None,
            "observer_breaches": self._funnel.breaches,
        }

    def _follow_heading(self, dt: float, q: Quaternion) -> None:
        """With no compass to believe, keep step with the estimate `q`, to be ready if that fails."""
        up = vertical(self._state.q)
        angle = dot(to_rotation_vector(relative(self._state.q, q)), up)
        if self._armed:
            self._correct(scale(up, 0.5 * angle), dt, self._parameters.fastest_heading)
        else:
            self._state.nudge(scale(up, angle), ZERO)

    def _expect(self, acceleration: Vector) -> None:
        """The model is at its worst in a manoeuvre."""
        if self._control.adapt_bandwidth and (size := hypot(*acceleration)):
            self._tilt.raise_to(sqrt(self._parameters.tilt_stiffness * size))
            self._heading.raise_to(sqrt(self._parameters.heading_stiffness * size))
        if self._switches.learns_inertia:
            self._inertia.plan(acceleration, vertical(self._state.q))

    def _start(self) -> bool:
        if self._control.initial_estimate_deg is not None:
            self._state.assume(q=from_euler_deg(self._control.initial_estimate_deg))
        elif self._newest.accel is None or (self._switches.has_compass and self._newest.mag is None):
            return False
        else:
            self._state.assume(q=level_first(self._newest.accel, self._newest.mag, self.model.declination))
        self._started = True
        return True

    def _restart_after_silence(self) -> None:
        """A hand may have put the body anywhere by the time that a sensor is back."""
        (accel, mag, _, _), longest = self._measurement, self._parameters.longest_silence
        lacks_heading = self._switches.has_compass and self._newest.mag_silence > longest
        if self._newest.accel_silence > longest or lacks_heading:
            self._state.assume(rate=ZERO)
            self._hand.take_extra_rate()
            self._seconds = 0.0
            if self._newest.accel and (mag if lacks_heading else accel):
                field = self._newest.mag if self._switches.has_compass else None
                self._q = level_first(self._newest.accel, field, self.model.declination)
                self._state.assume(q=self._q)

    def _follow_hand(self, dt: float, screened: Screened) -> None:
        state = self._state
        state.keep_rate_in_body_axes()
        for turn, rate_change in self._hand.follow(self._q, screened, self._control.disarmed_bandwidth):
            state.nudge(turn, rate_change)
        if not self._switches.has_compass:
            # Nothing measures the turn about the vertical, and a body left alone is taken to be still.
            up = vertical(self._q)
            state.assume(rate=subtract(state.rate, scale(up, dot(state.rate, up) * min(dt, 1.0))))
        self._rate = add(state.rate, self._hand.extra_rate)
        self._error = to_error(hypot(*screened.tilt.error, screened.heading.error[2]))

    def _correct_jointly(self, dt: float, screened: Screened) -> None:
        """Lines 3, 4 and 6-17 of Algorithm 1."""
        measured = self._reconstruct(screened)
        if measured is None:
            self._funnel.advance(dt, self._error)
            return
        error = self._state.compare(self._q, measured)
        self._error = paper.error_measure(error)
        self._funnel.advance(dt, self._error)
        weight = paper.correction_weight(self._funnel.gain(self._error), screened.tilt.span)
        self._state.correct(error[1:], weight, self._tilt.value / self._tuning.tilt_bandwidth)

    def _reconstruct(self, screened: Screened) -> Quaternion | None:
        """Q_y. Like the paper, this takes a held compass reading for a new one."""
        accel, mag, dip = screened.accel, self._newest.mag, screened.dip
        if accel is None or dip is None:
            return None
        if self._screens and screened.heading.coasting:
            mag = unrotate(self._q, field_direction(dip, self.model.declination))
        return mag and _quest(dip, self.model.declination).solve(accel, mag)

    def _correct_separately(self, dt: float, screened: Screened) -> None:
        """The accelerometer corrects tilt and the compass heading, each with half its angle for q̃_o."""
        tilt, heading = screened.tilt, screened.heading
        if self._inertia.active:
            self._inertia.advance(dt)
        if screened.accel is not None:
            self._correct_by(self._tilt, scale(tilt.error, 0.5), tilt.span)
        if self._measurement.mag is not None:
            up = vertical(self._q)
            if screened.mag is not None:
                self._correct_heading(up, heading, near_motors=screened.motor_field > 0.0)
            self._guard_coasting(up, heading)
        self._error = to_error(hypot(*tilt.error, heading.error[2]))
        self._funnel.advance(dt, self._error)

    def _correct_heading(self, up: Vector, heading: Innovation, near_motors: bool) -> None:
        state, inertia = self._state, self._inertia
        if near_motors:
            self._heading.lower_to(self._parameters.fastest_near_motors)
            inertia.forget()
        weight, speed = self._correct_by(self._heading, scale(up, 0.5 * heading.error[2]), heading.span)
        if inertia.active and not heading.rejected:
            turn, rate_change, torque_change = inertia.learn(heading, up, weight, speed, self._tuning)
            state.nudge(turn, rate_change)
            state.assume(disturbance=add(state.disturbance, torque_change))

    def _guard_coasting(self, up: Vector, heading: Innovation) -> None:
        """With no compass, a wrong outside torque would spin the body up unseen. Fall back on its mean."""
        p, state = self._parameters, self._state
        excess = dot(state.disturbance, up) - self._usual_disturbance
        if heading.coasting < p.coasting_fade:
            self._usual_disturbance += excess * heading.span / p.coasting_memory
        elif not self.gyro_in_use:
            fading = excess * heading.span / (heading.span + p.coasting_fade)
            state.assume(disturbance=subtract(state.disturbance, scale(up, fading)))

    def _correct_by(self, bandwidth: AdaptiveBandwidth, q_o: Vector, span: float) -> tuple[float, float]:
        # From the smoothed error, so that a funnel narrower than the noise does not amplify it.
        weight = paper.correction_weight(self._funnel.gain(to_error(bandwidth.bias)), span)
        return weight, self._correct(q_o, weight, bandwidth.value)

    def _correct(self, q_o: Vector, weight: float, bandwidth: float) -> float:
        """Returns the multiple of the configured bandwidth at which it did."""
        speed = bandwidth / self._tuning.tilt_bandwidth
        share, most = self._switches.stiffest * speed * weight, self._parameters.most_per_sample
        if share > most:
            speed *= most / share
        self._state.correct(q_o, weight, speed)
        return speed
