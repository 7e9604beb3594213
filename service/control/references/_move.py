"""A move to an attitude from any motion, within a rate and an acceleration.

A point mass is steered to the target along a braking curve, and the setpoint is that point seen through a
short lag. The lag makes the acceleration continuous, and being an average it breaks no limit that the point
keeps. Nothing is planned ahead, so a new target may come at any moment.
"""

from abc import ABC, abstractmethod
from math import ceil, exp, hypot, sqrt

from service.control.references._charts import Map
from service.control.references._envelope import Pace
from service.control.signals import Setpoint
from service.maths import ZERO, Quaternion, Vector, add, dot, integrate, norm, scale, subtract

LAG = 0.06
# Poles, 1/s, of the last approach to the target and of the approach to the braking curve.
_POLES = (8.0, 20.0)
_LONGEST_STEP = 0.0101
# The curve brakes at this share of the acceleration, which leaves some for keeping to it.
_CURVE_SHARE = 0.9
_BEND_SHARE = 1 / 3
_NEAR, _THERE = 1e-3, 1e-7

Motion = tuple[Vector, Vector, Vector]  # position, velocity and acceleration in a chart


class Trajectory(ABC):
    ending: str | None = None  # why it cannot go on, and the rig must be brought to rest

    @abstractmethod
    def step(self, dt: float) -> Setpoint:
        """The setpoint of this tick; then `dt` passes."""


class Move(Trajectory):
    def __init__(self, chart: Map, start: Setpoint, target: Quaternion, pace: Pace) -> None:
        self._chart, self.setpoint, self._asked = chart, start, pace
        motion = chart.motion(start)
        self._target = chart.destination(target, motion[0])
        self._approach = Approach(motion, self._target, _in_chart(chart, motion[0], self._target, pace))
        self.near = self.done = False
        self._arrive(*motion)

    def step(self, dt: float) -> Setpoint:
        setpoint = self.setpoint
        if not self.done and dt > 0.0:
            motion = self._approach.advance(dt)
            self.setpoint = self._chart.setpoint(*motion)
            self._arrive(*motion)
        return setpoint

    def onward(self, target: Quaternion) -> "Move":
        return Move(self._chart.carried_to(self._target), self.setpoint, target, self._asked)

    def _arrive(self, position: Vector, velocity: Vector, acceleration: Vector) -> None:
        left = norm(subtract(self._target, position)) + norm(velocity) / _POLES[0]
        self.near = left < _NEAR
        if left < _THERE and norm(acceleration) < _NEAR:
            self.done, self.setpoint = True, Setpoint(self._chart.attitude(self._target), ZERO, ZERO)


class Approach:
    """The steered point, in a chart's coordinates."""

    def __init__(
        self, start: Motion, target: Vector, pace: Pace, poles: tuple[float, float] = _POLES
    ) -> None:
        position, velocity, self._acceleration = start
        self._point = add(position, scale(velocity, LAG))
        self._velocity = add(velocity, scale(self._acceleration, LAG))
        self._target, self._pace, (self._last_pole, self._steering) = target, pace, poles
        self._braking = max(pace.braking, norm(self._acceleration))

    def advance(self, dt: float) -> Motion:
        """The point as it is seen through the lag, `dt` later."""
        steps = ceil(dt / _LONGEST_STEP)
        for _ in range(steps):
            self._advance(dt / steps)
        (x, y, z), (u, v, w), (a, b, c) = self._point, self._velocity, self._acceleration
        velocity = u, v, w = u - LAG * a, v - LAG * b, w - LAG * c
        return (x - LAG * u, y - LAG * v, z - LAG * w), velocity, self._acceleration

    def _advance(self, dt: float) -> None:
        """Exact for a push that is constant over `dt`."""
        i, j, k = self._push()
        (x, y, z), (u, v, w), (a, b, c) = self._point, self._velocity, self._acceleration
        half, kept = 0.5 * dt * dt, exp(-dt / LAG)
        self._point = (x + u * dt + i * half, y + v * dt + j * half, z + w * dt + k * half)
        self._velocity = (u + i * dt, v + j * dt, w + k * dt)
        self._acceleration = (i + (a - i) * kept, j + (b - j) * kept, k + (c - k) * kept)

    def _push(self) -> Vector:
        x, y, z = way = subtract(self._target, self._point)
        distance = hypot(x, y, z)
        if distance:
            x, y, z = x / distance, y / distance, z / distance
        u, v, w = self._velocity
        closing = u * x + v * y + w * z
        damping = self._last_pole + self._steering
        u, v, w = damping * (u - closing * x), damping * (v - closing * y), damping * (w - closing * z)
        sideways = hypot(u, v, w)
        if sideways > 0.5 * self._braking:
            return self._swerve(way)
        along = self._thrust(distance, closing, sqrt(self._braking**2 - sideways**2))
        return (along * x - u, along * y - v, along * z - w)

    def _thrust(self, distance: float, closing: float, most: float) -> float:
        """Near the target the braking curve turns into a line, or the push would chatter."""
        top_speed, usual, _ = self._pace
        braking = _CURVE_SHARE * usual
        knee = braking / self._last_pole
        root = sqrt(2.0 * braking * distance + knee * knee)
        to_curve = self._steering * (root - knee - closing) - closing * braking / root
        thrust = min(self._steering * (top_speed - closing), to_curve)
        if thrust * closing >= 0.0:
            most = min(usual, most)
        return max(-most, min(most, thrust))

    def _swerve(self, way: Vector) -> Vector:
        """Turn so that the place where hard braking would end moves straight towards the target.

        Both are inside the limits, and the point only ever heads for that place, so it stays inside too.
        """
        hardest, speed = self._braking, norm(self._velocity)
        heading = scale(self._velocity, 1.0 / speed)
        brake = scale(heading, -hardest)
        beyond = subtract(way, stopping_distance(self._velocity, hardest))
        ahead = 0.5 * dot(beyond, heading)
        if ahead <= 0.0:
            return brake
        relief = subtract(beyond, scale(heading, ahead))
        thrust = self._thrust(norm(way), speed, hardest)
        share = min(2.0 * hardest * ahead / dot(relief, relief), (thrust + hardest) / ahead)
        return add(brake, scale(relief, share))


def stopping_distance(velocity: Vector, braking: float) -> Vector:
    return scale(velocity, 0.5 * norm(velocity) / braking)


def overrun(velocity: Vector, braking: float) -> Vector:
    """The stopping distance, and what the lag adds to it."""
    return add(scale(velocity, 2.0 * LAG), stopping_distance(velocity, braking))


def resting_place(setpoint: Setpoint, braking: float) -> Quaternion:
    """Where braking about the present axis would end, if it began now."""
    return integrate(setpoint.q, overrun(setpoint.rate, braking), 1.0)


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
