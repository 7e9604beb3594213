"""Learning, during turns about the vertical, by how much the configured inertia is off.

The compass is too noisy to chase the false torque that a wrong inertia makes each time the acceleration
changes. But that torque is a fixed share of the planned one, and one number can be learnt slowly. This is
recursive least squares on the heading error, with the observer's own dynamics as the regressor's filter.
"""

from service.control.estimators.observer._parameters import ObserverParameters
from service.control.gains import Tuning
from service.control.signals import Innovation
from service.maths import ZERO, Matrix, Vector, dot, scale, transform


class InertiaLearner:
    def __init__(self, inertia: Matrix, parameters: ObserverParameters) -> None:
        self._inertia, self._parameters = inertia, parameters
        self.forget()

    def forget(self) -> None:
        self._variance = self._parameters.inertia_variance
        self.share = 0.0  # by which the true inertia exceeds the configured one
        self.pause()

    def pause(self) -> None:
        self.torque = ZERO
        self.active = False
        # How the errors in heading, its rate and its acceleration would move with an error in `share`.
        self._angle = self._rate = self._acceleration = self._planned = 0.0

    def plan(self, acceleration: Vector, up: Vector) -> None:
        self._planned = dot(acceleration, up)
        self.torque = scale(transform(self._inertia, up), -self.share * self._planned)
        self.active = True

    def advance(self, dt: float) -> None:
        p = self._parameters
        self._angle += self._rate * dt
        self._rate += (self._acceleration - self._planned) * dt
        if self._planned:
            self._variance = min(self._variance + p.inertia_drift * dt, p.inertia_variance)
        elif abs(self._angle) + abs(self._rate) + abs(self._acceleration) < p.negligible_sensitivity:
            self.pause()

    def learn(
        self, heading: Innovation, up: Vector, weight: float, speed: float, tuning: Tuning
    ) -> tuple[Vector, Vector, Vector]:
        """After the observer has been corrected for `heading`, with this `weight` and `speed`.

        Returns the changes to its attitude, rate and outside torque that put it where it would be had the
        new share been used all along.
        """
        p, angle, moment = self._parameters, self._angle, self._inertia[2][2]
        noise, largest = max(heading.noise, p.least_heading_noise), p.largest_inertia_share
        gain = self._variance * angle / (self._variance * angle * angle + noise**2)
        self._variance *= 1.0 - gain * angle
        change = max(-largest, min(self.share + gain * heading.error[2], largest)) - self.share
        self.share += change
        pull = 0.5 * weight * speed * angle
        self._angle -= pull * tuning.gains.k_o[2][2]
        self._rate -= pull * speed * tuning.gains.gamma_o[2][2] / moment
        self._acceleration -= pull * speed * speed * tuning.k_d[2][2] / moment
        torque = scale(transform(self._inertia, up), change * self._acceleration)
        return scale(up, change * self._angle), scale(up, change * self._rate), torque
