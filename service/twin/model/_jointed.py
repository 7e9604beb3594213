"""A rigid body in a gimbal whose axes meet at the pivot, with friction and end stops in the joints."""

from math import radians
from operator import add as plus

from bench_config.models import Config, Gimbal
from service.control.allocation import Joints, mass_matrix
from service.maths import (
    ZERO,
    Vector,
    add,
    cross,
    from_euler_deg,
    inverse,
    multiply,
    relative,
    scale,
    subtract,
    transform,
    transpose,
    unrotate,
)
from service.twin.model._floating import bearing_torque
from service.twin.model._truth import Truth

# Each joint's rotor and frame, as a share of the body's least inertia. The controller is not told of it.
FRAME_SHARE = 0.02
_STOP_BEYOND = radians(5.0)


class JointedBody:
    def __init__(self, gimbal: Gimbal, config: Config, truth: Truth) -> None:
        self._joints, self._truth = Joints(gimbal), truth
        self._base = from_euler_deg(config.twin.base_euler_deg)
        self._up = unrotate(self._base, (0.0, 0.0, 1.0))
        self._frame = FRAME_SHARE * min(truth.inertia[i][i] for i in range(3))
        a, b, c = (0.0 if least < 0.0 < most else 0.5 * (least + most) for least, most in self._joints.ranges)
        self._angles: Vector = (a, b, c)
        if truth.start_q is not None:
            solved = self._joints.solve(relative(self._base, truth.start_q), self._angles)
            self._angles = self._joints.weld(self._joints.inside(solved))
        axes = self._joints.jacobian(self._angles)
        momenta = transform(axes, transform(truth.inertia, truth.start_rate))
        self._rates = transform(inverse(mass_matrix(axes, truth.inertia, 1e-9 * self._frame)), momenta)
        self._accelerations = ZERO
        self.torques = (0.0,) * gimbal.motor_count
        self._publish()

    def step(self, commands: tuple[float, ...], dt: float) -> None:
        """One midpoint step, with the rates halfway foreseen from the step before."""
        self.torques = commands
        angles, rates = self._angles, self._rates
        halfway = add(angles, scale(rates, 0.5 * dt)), add(rates, scale(self._accelerations, 0.5 * dt))
        self._accelerations = self._respond(*halfway, self._joints.spread(commands))
        self._rates = add(rates, scale(self._accelerations, dt))
        self._angles = add(angles, scale(add(rates, self._rates), 0.5 * dt))
        for slot, (least, most) in enumerate(self._joints.ranges):
            if not least - _STOP_BEYOND <= self._angles[slot] <= most + _STOP_BEYOND:
                self._meet_stop(slot, least - _STOP_BEYOND, most + _STOP_BEYOND)
        self._publish()

    def _respond(self, angles: Vector, rates: Vector, torques: Vector) -> Vector:
        truth, axes = self._truth, self._joints.jacobian(angles)
        first, middle, last = map(scale, axes, rates)
        rate = add(add(first, middle), last)
        # The body's acceleration at steady joint rates, since each joint swings the axes inside it.
        swing = add(cross(first, add(middle, last)), cross(middle, last))
        gravity = cross(unrotate(self._joints.attitude(angles), self._up), truth.imbalance)
        outside = add(add(gravity, truth.disturbance), scale(rate, -truth.drag))
        inertial = add(transform(truth.inertia, swing), cross(rate, transform(truth.inertia, rate)))
        mobility = inverse(mass_matrix(axes, truth.inertia, self._frame))
        a, b, c = [bearing_torque(self._rates[i], truth, 1.0 / mobility[i][i]) for i in range(3)]
        forces = add(subtract(torques, (a, b, c)), transform(axes, subtract(outside, inertial)))
        return transform(mobility, forces)

    def _meet_stop(self, slot: int, least: float, most: float) -> None:
        angles = list(self._angles)
        outward = (angles[slot] > most) == (self._rates[slot] > 0.0)
        angles[slot] = max(least, min(most, angles[slot]))
        self._angles = (angles[0], angles[1], angles[2])
        axes = self._joints.jacobian(self._angles)
        response = inverse(mass_matrix(axes, self._truth.inertia, self._frame))[slot]
        impulse = scale(response, self._rates[slot] / response[slot]) if outward else ZERO
        self._rates = subtract(self._rates, impulse)

    def _publish(self) -> None:
        joints = self._joints
        self.q = multiply(self._base, joints.attitude(self._angles))
        self.rate = transform(transpose(joints.jacobian(self._angles)), self._rates)
        self.speeds = joints.gather(self._rates)
        self.positions: tuple[float, ...] = tuple(map(plus, joints.gather(self._angles), joints.zeros))
