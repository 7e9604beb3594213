"""The torque that really reached the body, from what the motors report of their own motion.

The body has the momentum p that its wheels gave up, or that its joints' rates amount to on a still base. A
second-order observer follows that, starting from the modelled torque τ:

    p̂′ = τ + f + 2L·(p − p̂),    f′ = L²·(p − p̂)

p̂′ answers τ at once, yet integrates to p whatever friction, cogging and the torque constant do.
"""

from math import hypot, sqrt

from service.control.estimators.observer._parameters import ObserverParameters
from service.control.model import RigModel
from service.control.signals import Drive
from service.maths import (
    ZERO,
    Quaternion,
    Vector,
    add,
    dot,
    integrate,
    inverse,
    plus,
    relative,
    scale,
    subtract,
    to_rotation_vector,
    transform,
)


class MomentumTracker:
    def __init__(self, model: RigModel, parameters: ObserverParameters) -> None:
        self._inertia, self._inverse, self._parameters = model.inertia, inverse(model.inertia), parameters
        self._largest = parameters.largest_friction * model.max_torque
        self.reset()

    def reset(self) -> None:
        self._momentum: Vector | None = None  # p̂, N·m·s
        self._gap = ZERO  # f, N·m
        self._joints: Quaternion | None = None  # the integral of the joints' rates
        self._base_power = 0.0  # (rad/s)²: mean square rate of a gimbal's base
        self.sway = 0.0  # rad/s RMS of that which is surely motion, and not an error in the estimate
        self.joint_acceleration: Vector | None = None  # rad/s² of a gimbal's body against its base
        self.friction = ZERO  # N·m: as much of f as a controller should cancel

    def from_wheels(self, dt: float, torque: Vector, wheel_momentum: Vector) -> Vector:
        """p̂′."""
        return self._track(dt, torque, scale(wheel_momentum, -1.0))

    def from_joints(self, dt: float, torque: Vector, drive: Drive, rate: Vector) -> Vector:
        """p̂′ while the base is still, and `torque` once the body's `rate` shows that it moves."""
        p = self._parameters
        assert drive.joint_attitude is not None
        # Reported speeds are smooth, and reported angles exact, so the one is made to integrate to the other.
        joints = integrate(self._joints or drive.joint_attitude, drive.joint_rate, dt)
        pull = scale(to_rotation_vector(relative(joints, drive.joint_attitude)), p.joint_bandwidth)
        self._joints = integrate(joints, pull, dt)
        tracked = self._track(dt, torque, transform(self._inertia, add(drive.joint_rate, pull)))

        self.joint_acceleration = transform(self._inverse, tracked)
        base_rate = subtract(rate, transform(self._inverse, self._momentum or ZERO))
        self._base_power += (dot(base_rate, base_rate) - self._base_power) * dt / (dt + p.base_memory)
        still = 1.0 / (1.0 + (self._base_power / p.still_base**2) ** 3)
        self.friction, self.sway = scale(self.friction, still), (1.0 - still) * sqrt(self._base_power)
        return plus(torque, still, subtract(tracked, torque))

    def _track(self, dt: float, torque: Vector, momentum: Vector) -> Vector:
        if self._momentum is None:
            self._momentum = momentum
            return torque
        # Written out, since it runs on every tick.
        speed = min(self._parameters.momentum_bandwidth, 0.3 / dt)
        (px, py, pz), (fx, fy, fz), first, second = self._momentum, self._gap, 2.0 * speed, speed * speed * dt
        x, y, z = torque[0] + fx, torque[1] + fy, torque[2] + fz
        ex, ey, ez = momentum[0] - (px + dt * x), momentum[1] - (py + dt * y), momentum[2] - (pz + dt * z)
        x, y, z = x + first * ex, y + first * ey, z + first * ez
        self._momentum = (px + dt * x, py + dt * y, pz + dt * z)
        self._gap = gap = (fx + second * ex, fy + second * ey, fz + second * ez)
        size = hypot(*gap)
        self.friction = gap if size <= self._largest else scale(gap, self._largest / size)
        return (x, y, z)
