"""References that keep moving: spins, sinusoids and tours of waypoints."""

from collections.abc import Callable, Iterator
from math import cos, exp, radians, sin, tau

from bench_config.models import Sinusoid
from service.control.references._charts import EulerChart
from service.control.references._move import LAG, Move, Trajectory
from service.control.signals import Setpoint
from service.maths import ZERO, Quaternion, Vector, add, integrate, norm, scale, subtract

_EULER = EulerChart()


class After(Trajectory):
    """`motion`, once `approach` has brought the setpoint to where it begins."""

    def __init__(self, approach: Move, motion: Trajectory) -> None:
        self._approach, self._motion = approach, motion

    def step(self, dt: float) -> Setpoint:
        return self._motion.step(dt) if self._approach.done else self._approach.step(dt)


class Spinning(Trajectory):
    """The rate ramps to `rate`, through the same lag as a move's."""

    def __init__(self, start: Setpoint, rate: Vector, acceleration: float) -> None:
        self._setpoint, self._target, self._most = start, rate, acceleration
        self._ramp = add(start.rate, scale(start.acceleration, LAG))

    def step(self, dt: float) -> Setpoint:
        setpoint = q, rate, acceleration = self._setpoint
        if dt > 0.0:
            gap = subtract(self._target, self._ramp)
            push = scale(gap, 1.0 / max(dt, norm(gap) / self._most))
            self._ramp = add(self._ramp, scale(push, dt))
            acceleration = add(push, scale(subtract(acceleration, push), exp(-dt / LAG)))
            later = subtract(self._ramp, scale(acceleration, LAG))
            self._setpoint = Setpoint(integrate(q, add(rate, later), 0.5 * dt), later, acceleration)
        return setpoint


class Halting(Trajectory):
    """Brakes about the present axis of rotation, and goes on with whatever `then` makes of the end."""

    def __init__(self, start: Setpoint, braking: float, then: Callable[[Setpoint], Trajectory]) -> None:
        self._brake, self._then = Spinning(start, ZERO, braking), then
        self._next: Trajectory | None = None
        self._slow = 0.1 * LAG * braking

    def step(self, dt: float) -> Setpoint:
        if self._next is None:
            setpoint = self._brake.step(dt)
            if norm(setpoint.rate) > self._slow:
                return setpoint
            self._next = self._then(setpoint)
        return self._next.step(dt)


def waves(sinusoid: Sinusoid) -> list[tuple[float, float, float]]:
    """Amplitude, angular frequency and phase of each axis, in radians."""
    hz = sinusoid.frequency_hz
    amplitudes = sinusoid.acceleration or map(radians, sinusoid.amplitude_deg or ())
    frequencies = hz if isinstance(hz, tuple) else (hz, hz, hz)
    return [
        (amplitude, tau * frequency, radians(phase))
        for amplitude, frequency, phase in zip(amplitudes, frequencies, sinusoid.phase_deg, strict=True)
    ]


class Swinging(Trajectory):
    """Euler angles that swing about `centre`; each axis fades in over its first period."""

    def __init__(self, sinusoid: Sinusoid, centre: Vector) -> None:
        self._waves, self._centre, self._fades = waves(sinusoid), centre, sinusoid.shaped
        self._time = 0.0

    def step(self, dt: float) -> Setpoint:
        (x, u, a), (y, v, b), (z, w, c) = (self._swing(*wave) for wave in self._waves)
        self._time += dt
        return _EULER.setpoint(add(self._centre, (x, y, z)), (u, v, w), (a, b, c))

    def _swing(self, amplitude: float, frequency: float, phase: float) -> Vector:
        turned = frequency * self._time
        angle, rate = amplitude * sin(turned + phase), amplitude * frequency * cos(turned + phase)
        acceleration = -frequency * frequency * angle
        if turned >= tau or not self._fades:
            return (angle, rate, acceleration)
        fade, slope, curve = turned - sin(turned), frequency * (1.0 - cos(turned)), frequency**2 * sin(turned)
        faded_acceleration = fade * acceleration + 2.0 * slope * rate + curve * angle
        return scale((fade * angle, fade * rate + slope * angle, faded_acceleration), 1 / tau)


class Tumbling(Trajectory):
    """A sinusoidal angular acceleration from rest, as in section V of the paper."""

    def __init__(self, sinusoid: Sinusoid, q: Quaternion) -> None:
        self._waves = [(size, frequency, phase, cos(phase)) for size, frequency, phase in waves(sinusoid)]
        self._q, self._time = q, 0.0

    def step(self, dt: float) -> Setpoint:
        time = self._time
        (u, a), (v, b), (w, c) = [
            (size / frequency * (first - cos(frequency * time + phase)), size * sin(frequency * time + phase))
            for size, frequency, phase, first in self._waves
        ]
        setpoint, half = Setpoint(self._q, (u, v, w), (a, b, c)), 0.5 * dt
        self._q, self._time = integrate(self._q, (u + a * half, v + b * half, w + c * half), dt), time + dt
        return setpoint


class Touring(Trajectory):
    """`move` and a `wait`, then the same for each further stop. The last is held."""

    def __init__(self, move: Move, wait: float, stops: Iterator[tuple[Quaternion, float]]) -> None:
        self._move, self._wait, self._stops = move, wait, stops

    def step(self, dt: float) -> Setpoint:
        if self._move.near:
            if self._wait <= 0.0 and (stop := next(self._stops, None)):
                self._move, self._wait = self._move.onward(stop[0]), stop[1]
            else:
                self._wait -= dt
        return self._move.step(dt)
