"""The simulated rig as its motor channels see it: wiring, torque limit and delay around a body."""

from collections import deque
from collections.abc import Sequence
from math import ceil, hypot, isfinite

from bench_config import BenchError
from bench_config.models import Config
from service.maths import Quaternion, Vector
from service.twin.model._floating import LONGEST_STEP, FloatingBody
from service.twin.model._jointed import JointedBody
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
        self.time = 0.0

    @property
    def q(self) -> Quaternion:
        return self._body.q

    @property
    def rate(self) -> Vector:
        return self._body.rate

    @property
    def torques(self) -> tuple[float, ...]:
        """What the motors gave over the last step."""
        return self._wiring.to_motors(self._body.torques)

    @property
    def speeds(self) -> tuple[float, ...]:
        return self._wiring.to_motors(self._body.speeds)

    @property
    def positions(self) -> tuple[float, ...]:
        return self._wiring.to_motors(self._body.positions)

    def set_torques(self, torques: Sequence[float] | None) -> None:
        """They take effect after the twin's delay. None lets the motors coast."""
        limit = self._max_torque
        commands = self._off if torques is None else tuple(torques)
        if not (max(map(abs, commands)) <= limit and isfinite(sum(commands))):
            commands = tuple(
                [max(-limit, min(limit, value)) if isfinite(value) else 0.0 for value in commands]
            )
        due = self.time + self._delay
        if self._pending and self._pending[-1][0] == due:
            self._pending.pop()
        self._pending.append((due, self._wiring.to_rig(commands)))

    def advance(self, dt: float) -> None:
        pending, now, end = self._pending, self.time, self.time + dt
        while now < end:
            while pending and pending[0][0] <= now + INSTANT:
                self._commands = pending.popleft()[1]
            until = pending[0][0] if pending and pending[0][0] < end - INSTANT else end
            steps = ceil((until - now - INSTANT) / LONGEST_STEP) or 1
            for _ in range(steps):
                self._body.step(self._commands, (until - now) / steps)
            now = until
        self.time = now
        if not hypot(*self._body.rate) < _FASTEST:
            raise BenchError(
                f"The twin's body passed {_FASTEST:g} rad/s, which it cannot follow. "
                "Check the units of body.inertia, rig.max_torque and [twin]."
            )
