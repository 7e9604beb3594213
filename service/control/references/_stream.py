"""Following an attitude that another program keeps sending."""

from bench_config import InputError
from bench_config.models import Stream
from service.control.references._charts import attitude_of
from service.control.references._checks import check_path
from service.control.references._envelope import MOST_RATE_SHARE, USUAL_SHARE, Envelope, Pace
from service.control.references._move import Approach, Trajectory, resting_place
from service.control.signals import Setpoint
from service.maths import ZERO, Quaternion, add, norm, plus, subtract

# Poles, 1/s. Slower than a move's, so that jitter in the messages' arrival hardly reaches the torque.
_POLES = (3.0, 8.0)
# Of a move's pace, for catching up, when the stream itself takes all that a reference may.
_LEAST_SHARE = 0.1


class Following(Trajectory):
    """One message, carried on by its rate and acceleration, plus a gap that closes as a move does.

    The gap starts at whatever separates the setpoint from the message, so no message can make it jump.
    """

    def __init__(self, stream: Stream, envelope: Envelope, pace: Pace, start: Setpoint) -> None:
        self._envelope, self._braking, self._timeout = envelope, pace.braking, stream.timeout
        self._chart = chart = envelope.map_from(start.q)
        target = Setpoint(attitude_of(stream) or start.q, stream.rate, stream.acceleration)
        position, velocity, acceleration = chart.motion(start)
        self._position = chart.destination(target.q, position)
        _, self._velocity, self._acceleration = chart.motion(target)
        spare = Pace(
            _left(pace.rate, MOST_RATE_SHARE * envelope.max_rate, norm(stream.rate)),
            _left(pace.acceleration, pace.braking, norm(stream.acceleration)),
            _left(pace.braking, pace.braking, norm(stream.acceleration), USUAL_SHARE),
        )
        gap = (
            subtract(position, self._position),
            subtract(velocity, self._velocity),
            subtract(acceleration, self._acceleration),
        )
        self._gap, self._time = Approach(gap, ZERO, spare, _POLES), 0.0

    def step(self, dt: float) -> Setpoint:
        """`start` was the last tick's setpoint, so `dt` passes first. Or each message would lose a tick."""
        self._time = time = self._time + dt
        position, velocity, acceleration = self._gap.advance(dt)
        position = plus(add(position, self._position), time, self._velocity)
        position = plus(position, 0.5 * time**2, self._acceleration)
        velocity = plus(add(velocity, self._velocity), time, self._acceleration)
        setpoint = self._chart.setpoint(position, velocity, add(acceleration, self._acceleration))
        self.ending = (
            f"No message came for {self._timeout:g} s." if time > self._timeout else self._danger(setpoint)
        )
        return setpoint

    def _danger(self, setpoint: Setpoint) -> str | None:
        envelope, rest = self._envelope, resting_place(setpoint, self._braking)
        if norm(setpoint.rate) > 0.5 * (1.0 + MOST_RATE_SHARE) * envelope.max_rate:
            return "It was about to pass limits.max_rate_deg_s."
        # A body that is already out there may come back in.
        if self._is_outside(rest) and (
            envelope.excess(rest) > envelope.excess(setpoint.q) + 1e-4 or not self._is_outside(setpoint.q)
        ):
            return "It was about to pass a limit on tilt or on a joint."
        return None

    def _is_outside(self, q: Quaternion) -> bool:
        try:
            check_path(self._envelope, "q", [q])
        except InputError:
            return True
        return False


def _left(usual: float, most: float, taken: float, least_share: float = _LEAST_SHARE) -> float:
    return max(least_share * usual, min(usual, most - taken))
