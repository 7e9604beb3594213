"""The gyro-free observer: Algorithm 1, lines 16-19, with a third state for the outside torque."""

from service.control.gains import ObserverGains
from service.maths import (
    IDENTITY,
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    accumulate,
    add,
    cross,
    integrate,
    inverse,
    plus,
    rotate,
    transform,
    unrotate,
)


class Observer:
    """`correct` gathers the corrections W_Ω and W_τ, and the next `advance` applies them."""

    def __init__(self, inertia: Matrix, gains: ObserverGains) -> None:
        self._inertia, self._inverse = inertia, inverse(inertia)
        self.gains = gains
        self.q = IDENTITY
        self.rate = self.disturbance = self.acceleration = ZERO
        # Q̃_o. The paper keeps Ω̂ in the estimate's axes, and turns everything else into them by this.
        self.frame: Quaternion | None = None
        self._turn = self._impulse = ZERO

    def correct(self, error: Vector, weight: float, pace: float) -> None:
        """`error` is q̃_o, and `weight` is (EΔ + 1) times the seconds that this sample stands for.

        `pace` multiplies the observer's bandwidth and leaves its damping as it is.
        """
        k_o, gamma_o, k_d, _ = self.gains
        weight *= pace
        self._turn = accumulate(self._turn, weight, k_o, error)
        self._impulse = accumulate(self._impulse, weight * pace, gamma_o, error)
        self.disturbance = accumulate(self.disturbance, weight * pace * pace, k_d, error)

    def advance(self, dt: float, torque: Vector, wheel_momentum: Vector | None) -> None:
        """With no `wheel_momentum`, something other than the model moves the body, and it just coasts."""
        rate, frame, turn = self.rate, self.frame, self._turn
        if wheel_momentum is not None:
            body_rate = rate if frame is None else unrotate(frame, rate)
            gyroscopic = cross(accumulate(wheel_momentum, 1.0, self._inertia, body_rate), body_rate)
            torque = add(add(torque, gyroscopic), self.disturbance)
        self.acceleration = acceleration = transform(self._inverse, torque)
        if turn is ZERO and frame is None:
            self.q, self.rate = integrate(self.q, rate, dt), plus(rate, dt, acceleration)
            return
        change = plus(transform(self._inverse, self._impulse), dt, acceleration)
        if frame is not None:
            change = add(rotate(frame, change), cross(rate, turn))
        self.q = integrate(self.q, plus(turn, dt, rate), 1.0)
        self.rate = add(rate, change)
        self._turn = self._impulse = ZERO

    def nudge(self, turn: Vector, rate_change: Vector) -> None:
        """A correction that owes nothing to the gains or the inertia, applied at once."""
        self.q, self.rate = integrate(self.q, turn, 1.0), add(self.rate, rate_change)

    def settle(self) -> None:
        """Apply the corrections now, instead of a tick late as Algorithm 1 does."""
        if self._turn is not ZERO:
            self.q = integrate(self.q, self._turn, 1.0)
            self.rate = accumulate(self.rate, 1.0, self._inverse, self._impulse)
            self._turn = self._impulse = ZERO
