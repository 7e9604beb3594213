"""A move to an attitude from any motion, within a rate and an acceleration.

A point mass is steered to the target along a braking curve, and the setpoint is that point seen through a
short lag. The lag makes the acceleration continuous, and being an average it breaks no limit that the point
keeps. Nothing is planned ahead, so a new target may come at any moment.
"""

from abc import ABC, abstractmethod
from math import ceil, exp, hypot, sqrt

from service.control._algebra import ZERO, Quaternion, Vector, add, norm, scale, subtract
from service.control._reference_charts import Map
from service.control._reference_envelope import Pace
from service.control._signals import Setpoint

LAG = 0.06
# Poles, 1/s, of the last approach to the target and of the approach to the braking curve.
_APPROACH, _STEERING = 8.0, 20.0
_LONGEST_STEP = 0.0101
# The curve brakes at this share of the acceleration, which leaves some for keeping to it.
_CURVE_SHARE = 0.9
_BEND_SHARE = 1 / 3
_NEAR, _THERE = 1e-3, 1e-7


class Trajectory(ABC):
    @abstractmethod
    def step(self, dt: float) -> Setpoint:
        """The setpoint of this tick; then `dt` passes."""


class Move(Trajectory):
    def __init__(self, chart: Map, start: Setpoint, target: Quaternion, pace: Pace) -> None:
        self._chart, self.setpoint, self._asked = chart, start, pace
        position, velocity, self._acceleration = chart.motion(start)
        self._target = chart.destination(target, position)
        self._point, self._velocity = (
            add(position, scale(velocity, LAG)),
            add(velocity, scale(self._acceleration, LAG)),
        )
        self._pace = _in_chart(chart, position, self._target, pace)
        self._braking = max(pace.braking, norm(self._acceleration))
        self.near = self.done = False
        self._arrive(position, velocity)

    def step(self, dt: float) -> Setpoint:
        setpoint = self.setpoint
        if not self.done and dt > 0.0:
            steps = ceil(dt / _LONGEST_STEP)
            for _ in range(steps):
                self._advance(dt / steps)
            (x, y, z), (u, v, w), (a, b, c) = self._point, self._velocity, self._acceleration
            velocity = u, v, w = u - LAG * a, v - LAG * b, w - LAG * c
            position = (x - LAG * u, y - LAG * v, z - LAG * w)
            self.setpoint = self._chart.setpoint(position, velocity, self._acceleration)
            self._arrive(position, velocity)
        return setpoint

    def onward(self, target: Quaternion) -> "Move":
        return Move(self._chart.carried_to(self._target), self.setpoint, target, self._asked)

    def _arrive(self, position: Vector, velocity: Vector) -> None:
        left = norm(subtract(self._target, position)) + norm(velocity) / _APPROACH
        self.near = left < _NEAR
        if left < _THERE and norm(self._acceleration) < _NEAR:
            self.done, self.setpoint = True, Setpoint(self._chart.attitude(self._target), ZERO, ZERO)

    def _advance(self, dt: float) -> None:
        """Exact for a push that is constant over `dt`."""
        i, j, k = self._push()
        (x, y, z), (u, v, w), (a, b, c) = self._point, self._velocity, self._acceleration
        half, kept = 0.5 * dt * dt, exp(-dt / LAG)
        self._point = (x + u * dt + i * half, y + v * dt + j * half, z + w * dt + k * half)
        self._velocity = (u + i * dt, v + j * dt, w + k * dt)
        self._acceleration = (i + (a - i) * kept, j + (b - j) * kept, k + (c - k) * kept)

    def _push(self) -> Vector:
        top_speed, usual, _ = self._pace
        x, y, z = subtract(self._target, self._point)
        distance = hypot(x, y, z)
        if distance:
            x, y, z = x / distance, y / distance, z / distance
        u, v, w = self._velocity
        closing = u * x + v * y + w * z
        # Sideways motion is what could carry the body out of its limits, so it is stopped first.
        u, v, w = u - closing * x, v - closing * y, w - closing * z
        drift = hypot(u, v, w)
        sideways = min(self._braking, (_APPROACH + _STEERING) * drift)
        spare = sqrt(self._braking**2 - sideways**2)
        # Near the target the braking curve turns into a line, or the push would chatter.
        braking = _CURVE_SHARE * usual
        knee = braking / _APPROACH
        root = sqrt(2.0 * braking * distance + knee * knee)
        along = min(
            _STEERING * (top_speed - closing), _STEERING * (root - knee - closing) - closing * braking / root
        )
        most = spare if along * closing < 0.0 else min(usual, spare)
        along = max(-most, min(most, along))
        back = -sideways / drift if drift else 0.0
        return (along * x + back * u, along * y + back * v, along * z + back * w)


def _in_chart(chart: Map, start: Vector, end: Vector, pace: Pace) -> Pace:
    """The pace along a straight line in the chart that keeps the body itself to `pace`."""
    line = subtract(end, start)
    length = norm(line)
    if length < _NEAR:
        return pace
    probes = [
        chart.setpoint(add(start, scale(line, share)), scale(line, 1 / length), ZERO) for share in (0, 0.5, 1)
    ]
    stretch = max(1.0, *(norm(probe.rate) for probe in probes))
    bend = max(norm(probe.acceleration) for probe in probes) + 1e-9
    speed = min(pace.rate / stretch, sqrt(_BEND_SHARE * pace.acceleration / bend))
    acceleration = pace.acceleration - bend * min(speed * speed, pace.acceleration * length)
    return Pace(speed, acceleration / stretch, pace.braking)
