"""The observer's state, moved by lines 16-19 of Algorithm 1, with a third state for the outside torque."""

from service.control import paper
from service.control.gains import Tuning
from service.maths import (
    IDENTITY,
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    accumulate,
    add,
    integrate,
    inverse,
    plus,
    transform,
    unrotate,
)


class ObserverState:
    """`correct` gathers W_Ω and W_τ. The next `advance` applies them, as in the paper, or `settle` does."""

    def __init__(self, inertia: Matrix) -> None:
        self._inertia, self._inverse = inertia, inverse(inertia)
        self.q = IDENTITY  # Q̂
        self.rate = paper.OMEGA_HAT_START  # Ω̂, rad/s
        self.disturbance = ZERO  # N·m
        self.acceleration = ZERO  # rad/s², by the model
        self.error: Quaternion | None = None  # Q̃_o, while Ω̂ is kept in the estimate's axes as in the paper
        self._pending: tuple[Vector, Vector] | None = None  # W_Ω·Δt and W_τ·Δt

    def use_tuning(self, tuning: Tuning) -> None:
        self._k_o, self._gamma_o = tuning.gains.k_o, tuning.gains.gamma_o
        self._k_d = tuning.k_d if tuning.control.estimate_disturbance else None

    def compare(self, q: Quaternion, measured: Quaternion) -> Quaternion:
        """Q̃_o, from the estimate `q` for the time of the readings."""
        self.error = error = paper.observer_error(q, measured, self.error)
        return error

    def correct(self, q_o: Vector, turn_weight: float, rate_weight: float, torque_weight: float) -> None:
        """With fixed gains, each weight is `paper.correction_weight`."""
        turn, impulse = self._pending or (ZERO, ZERO)
        self._pending = (
            paper.correction(turn, self._k_o, turn_weight, q_o),
            paper.correction(impulse, self._gamma_o, rate_weight, q_o),
        )
        if self._k_d is not None:
            self.disturbance = accumulate(self.disturbance, torque_weight, self._k_d, q_o)

    def advance(self, dt: float, torque: Vector, wheel_momentum: Vector | None) -> None:
        """With no `wheel_momentum`, something other than the model moves the body, and it just coasts."""
        rate, error = self.rate, self.error
        if wheel_momentum is not None:
            body_rate = rate if error is None else unrotate(error, rate)
            momentum = accumulate(wheel_momentum, 1.0, self._inertia, body_rate)
            torque = add(paper.euler_torque(momentum, body_rate, torque), self.disturbance)
        self.acceleration = acceleration = transform(self._inverse, torque)
        if self._pending is None and error is None:
            # Lines 18 and 19 with nothing to correct, in fewer calls.
            self.q, self.rate = integrate(self.q, rate, dt), plus(rate, dt, acceleration)
            return
        (turn, impulse), self._pending = self._pending or (ZERO, ZERO), None
        self.q = paper.attitude_update(self.q, rate, turn, dt)
        self.rate = paper.rate_update(rate, acceleration, turn, impulse, self._inverse, error, dt)

    def known_acceleration(self) -> Vector:
        """By the model, without what was learnt from the vectors."""
        return accumulate(self.acceleration, -1.0, self._inverse, self.disturbance)

    def settle(self) -> None:
        """Apply the corrections now, instead of a tick late."""
        if self._pending is not None:
            (turn, impulse), self._pending = self._pending, None
            self.q = integrate(self.q, turn, 1.0)
            self.rate = accumulate(self.rate, 1.0, self._inverse, impulse)

    def nudge(self, turn: Vector, rate_change: Vector) -> None:
        """A correction that owes nothing to the gains or the inertia, applied at once."""
        self.q, self.rate = integrate(self.q, turn, 1.0), add(self.rate, rate_change)

    def assume(
        self, q: Quaternion | None = None, rate: Vector | None = None, disturbance: Vector | None = None
    ) -> None:
        """Replace whichever parts are given."""
        self.q, self.rate, self.disturbance = q or self.q, rate or self.rate, disturbance or self.disturbance

    def keep_rate_in_body_axes(self) -> None:
        self.error = None
