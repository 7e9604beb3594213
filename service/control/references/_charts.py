"""Coordinates for attitude in which a rig's limits are convex, so that a straight line stays inside them."""

from abc import ABC, abstractmethod
from math import atan2, cos, degrees, remainder, sin, tau

from bench_config.models import Aim
from service.control.allocation import Joints, Stance
from service.control.signals import Setpoint
from service.maths import (
    AXES,
    ZERO,
    Quaternion,
    Vector,
    from_euler_deg,
    from_rotation_vector,
    inverse,
    multiply,
    normalise,
    relative,
    subtract,
    to_rotation_vector,
    transform,
    transpose,
)

# Seconds. Central differences over this step are good to about 1e-7.
_STEP = 2e-4


def attitude_of(aim: Aim) -> Quaternion | None:
    """Whichever way a reference writes it."""
    return normalise(aim.q) if aim.q else aim.euler_deg and from_euler_deg(aim.euler_deg)


class Chart(ABC):
    @abstractmethod
    def attitude(self, position: Vector) -> Quaternion: ...

    def setpoint(self, position: Vector, velocity: Vector, acceleration: Vector) -> Setpoint:
        """The body's motion for a motion in these coordinates."""
        h, half = _STEP, 0.5 * _STEP * _STEP
        (x, y, z), (u, v, w), (a, b, c) = position, velocity, acceleration
        x, y, z = x + half * a, y + half * b, z + half * c
        q = self.attitude(position)
        ax, ay, az = to_rotation_vector(relative(q, self.attitude((x + h * u, y + h * v, z + h * w))))
        bx, by, bz = to_rotation_vector(relative(q, self.attitude((x - h * u, y - h * v, z - h * w))))
        first, second = 0.5 / h, 1.0 / (h * h)
        return Setpoint(
            q,
            ((ax - bx) * first, (ay - by) * first, (az - bz) * first),
            ((ax + bx) * second, (ay + by) * second, (az + bz) * second),
        )


class Map(Chart):
    """A chart that can also say where an attitude is."""

    @abstractmethod
    def locate(self, q: Quaternion, near: Vector | None = None) -> Vector: ...

    def destination(self, q: Quaternion, near: Vector) -> Vector:
        return self.locate(q, near)

    def carried_to(self, position: Vector) -> "Map":
        """The map for a move that starts where one to `position` ended."""
        return self

    def motion(self, setpoint: Setpoint) -> tuple[Vector, Vector, Vector]:
        """The inverse of `setpoint`."""
        position = self.locate(setpoint.q)
        if setpoint.rate == setpoint.acceleration == ZERO:
            return position, ZERO, ZERO
        x, y, z = (self.setpoint(position, axis, ZERO).rate for axis in AXES)
        from_body = inverse(transpose((x, y, z)))
        velocity = transform(from_body, setpoint.rate)
        bend = self.setpoint(position, velocity, ZERO).acceleration
        return position, velocity, transform(from_body, subtract(setpoint.acceleration, bend))


class FreeMap(Map):
    """The rotation vector from `origin`: a straight line from there is the shortest turn."""

    def __init__(self, origin: Quaternion) -> None:
        self._origin = origin

    def attitude(self, position: Vector) -> Quaternion:
        return multiply(self._origin, from_rotation_vector(position))

    def locate(self, q: Quaternion, near: Vector | None = None) -> Vector:
        return to_rotation_vector(relative(self._origin, q))

    def carried_to(self, position: Vector) -> Map:
        return FreeMap(normalise(self.attitude(position)))


class TiltMap(Map):
    """Tilt about x and y, after a turn about the vertical. The tilt limit is a cylinder."""

    def attitude(self, position: Vector) -> Quaternion:
        w, x, y, _ = from_rotation_vector((position[0], position[1], 0.0))
        c, s = cos(0.5 * position[2]), sin(0.5 * position[2])
        return (c * w, c * x - s * y, c * y + s * x, s * w)

    def locate(self, q: Quaternion, near: Vector | None = None) -> Vector:
        heading = 2.0 * atan2(q[3], q[0])
        x, y, _ = to_rotation_vector(relative(self.attitude((0.0, 0.0, heading)), q))
        return (x, y, near[2] + remainder(heading - near[2], tau) if near else heading)


class JointMap(Map):
    """A gimbal's joint angles. The joint limits are a box."""

    def __init__(self, joints: Joints, stance: Stance) -> None:
        self.joints, self._stance = joints, stance

    def attitude(self, position: Vector) -> Quaternion:
        return multiply(self._stance.base, self.joints.attitude(position))

    def locate(self, q: Quaternion, near: Vector | None = None) -> Vector:
        return self.joints.solve(relative(self._stance.base, q), near or self._stance.angles)

    def destination(self, q: Quaternion, near: Vector) -> Vector:
        return self.joints.weld(self.joints.inside(self.locate(q, near)))

    def carried_to(self, position: Vector) -> Map:
        # An attitude gives each joint's angle only up to whole turns, which the limits do count.
        return JointMap(self.joints, self._stance._replace(angles=position))


class EulerChart(Chart):
    def attitude(self, position: Vector) -> Quaternion:
        return from_euler_deg((degrees(position[0]), degrees(position[1]), degrees(position[2])))
