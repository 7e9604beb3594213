"""Learning, during turns about the vertical, by how much the configured inertia is off.

The compass is too noisy to chase the false torque that a wrong inertia makes each time the acceleration
changes. But that torque is a fixed share of the planned one, and one number can be learnt slowly. This is
recursive least squares on the heading error, with the observer's own dynamics as the regressor's filter.
"""

from service.control._observer import Observer
from service.maths import ZERO, Matrix, Vector, add, dot, scale, transform

_FIRST_VARIANCE = 0.15**2
# Friction and a change of attitude make the share wander, so certainty fades with use.
_VARIANCE_PER_SECOND = 0.02**2
_LARGEST_SHARE = 0.4
_LEAST_NOISE = 0.005
_NEGLIGIBLE = 1e-5


class InertiaLearner:
    def __init__(self, inertia: Matrix, observer: Observer) -> None:
        self._inertia, self._observer = inertia, observer
        self.forget()

    def forget(self) -> None:
        self._variance = _FIRST_VARIANCE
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
        self._angle += self._rate * dt
        self._rate += (self._acceleration - self._planned) * dt
        if self._planned:
            self._variance = min(self._variance + _VARIANCE_PER_SECOND * dt, _FIRST_VARIANCE)
        elif abs(self._angle) + abs(self._rate) + abs(self._acceleration) < _NEGLIGIBLE:
            self.pause()

    def learn(self, error: float, noise: float, up: Vector, weight: float, pace: float) -> None:
        """After the observer has been corrected for the heading `error`, with this `weight` and `pace`."""
        observer, angle, moment = self._observer, self._angle, self._inertia[2][2]
        gain = self._variance * angle / (self._variance * angle * angle + max(noise, _LEAST_NOISE) ** 2)
        self._variance *= 1.0 - gain * angle
        change = max(-_LARGEST_SHARE, min(self.share + gain * error, _LARGEST_SHARE)) - self.share
        self.share += change
        k_o, gamma_o, k_d, _ = observer.gains
        pull = 0.5 * weight * pace * angle
        self._angle -= pull * k_o[2][2]
        self._rate -= pull * pace * gamma_o[2][2] / moment
        self._acceleration -= pull * pace * pace * k_d[2][2] / moment
        # Put the observer where it would be had the new share been used all along.
        observer.nudge(scale(up, change * self._angle), scale(up, change * self._rate))
        observer.disturbance = add(
            observer.disturbance, scale(transform(self._inertia, up), change * self._acceleration)
        )
