"""The simulated rig as its motor channels see it: wiring, torque limit, delay and encoders around a body."""

from collections import deque
from collections.abc import Sequence
from math import ceil, hypot, isfinite

from bench_config import BenchError
from bench_config.models import Config
from service.maths import ZERO, Quaternion, Vector, add, scale, subtract
from service.twin.model._encoders import Encoders
from service.twin.model._floating import FloatingBody
from service.twin.model._jointed import JointedBody
from service.twin.model._shaft import LONGEST_STEP
from service.twin.model._truth import physical_truth

# Times closer than this are the same instant, whatever rounding says.
INSTANT = 1e-7
# A radian and a half a step, in rad/s.
_FASTEST = 300.0


class Plant:
    """`torques`, `speeds` and `positions` have one value per channel; a direct rig's last two stay zero."""

    def __init__(self, config: Config) -> None:
        rig, twin = config.rig, config.twin
        self.truth = truth = physical_truth(config)
        self._body = JointedBody(rig, config, truth) if rig.kind == "gimbal" else FloatingBody(config, truth)
        self._max_torque, self._delay = rig.max_torque, twin.delay
        self._off = self._commands = (0.0,) * rig.motor_count
        self._pending: deque[tuple[float, tuple[float, ...]]] = deque()
        self._wiring = truth.wiring
        body, bits = self._body, truth.encoder_bits
        self._encoders = Encoders(bits, body.positions, body.speeds) if bits else None
        self._reporter = self._encoders or body
        self._currents = self._off
        self._last_step: tuple[Vector, Vector, float] = (ZERO, ZERO, 1.0)  # rate before, after, seconds
        self.time = 0.0

    @property
    def q(self) -> Quaternion:
        return self._body.q

    @property
    def rate(self) -> Vector:
        return self._body.rate

    @property
    def acceleration(self) -> Vector:
        """Of the body's rate, rad/s²."""
        before, after, dt = self._last_step
        return add(scale(subtract(after, before), 1.0 / dt), self._body.vibration)

    @property
    def shafts(self) -> tuple[tuple[float, ...], tuple[float, ...], tuple[float, ...]]:
        """Current (as N·m), angle and speed as they truly are, in the rig's numbering."""
        return self._body.torques, self._body.positions, self._body.speeds

    @property
    def torques(self) -> tuple[float, ...]:
        """What the motors believe that they gave over the last step. They know nothing of a dead band."""
        torques = self._body.torques
        if self._currents is not self._commands:
            torques = tuple(map(_believed, torques, self._currents, self._commands))
        return self._wiring.to_motors(torques)

    @property
    def speeds(self) -> tuple[float, ...]:
        return self._wiring.to_motors(self._reporter.speeds)

    @property
    def positions(self) -> tuple[float, ...]:
        return self._wiring.to_motors(self._reporter.positions)

    def set_torques(self, torques: Sequence[float] | None, late: float = 0.0) -> None:
        """They take effect after the twin's delay and `late` more, in order. None lets the motors coast."""
        limit = self._max_torque
        commands = self._off if torques is None else tuple(torques)
        if not (max(map(abs, commands)) <= limit and isfinite(sum(commands))):
            commands = tuple(
                [max(-limit, min(limit, value)) if isfinite(value) else 0.0 for value in commands]
            )
        due = self.time + self._delay + late
        if self._pending and self._pending[-1][0] >= due:
            due = self._pending.pop()[0]
        self._pending.append((due, self._wiring.to_rig(commands)))

    def advance(self, dt: float) -> None:
        body, pending, now, end = self._body, self._pending, self.time, self.time + dt
        while now < end:
            while pending and pending[0][0] <= now + INSTANT:
                self._commands = self._currents = pending.popleft()[1]
                if band := self.truth.dead_band:
                    self._currents = tuple([0.0 if abs(value) < band else value for value in self._commands])
            until = pending[0][0] if pending and pending[0][0] < end - INSTANT else end
            steps = ceil((until - now - INSTANT) / LONGEST_STEP) or 1
            step = (until - now) / steps
            for _ in range(steps):
                before = body.rate
                body.step(self._currents, step)
                self._last_step = (before, body.rate, step)
            now = until
        if not hypot(*self._body.rate) < _FASTEST:
            raise BenchError(
                f"The twin's body passed {_FASTEST:g} rad/s, which it cannot follow. "
                "Check the units of body.inertia, rig.max_torque and [twin]."
            )
        if self._encoders:
            self._encoders.update(body.positions, now - self.time)
        self.time = now


def _believed(given: float, current: float, command: float) -> float:
    return given if current else command
