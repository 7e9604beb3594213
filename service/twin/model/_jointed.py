"""A rigid body in a gimbal whose axes meet at the pivot, with friction and end stops in the joints."""

import operator
from math import cos, hypot, sin, tau

from bench_config.models import Config, Gimbal
from service.control.allocation import Joints, mass_matrix
from service.maths import (
    UP,
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    add,
    cross,
    diagonal,
    dot,
    from_euler_deg,
    from_rotation_vector,
    inverse,
    multiply,
    plus,
    relative,
    scale,
    subtract,
    transform,
    transpose,
    unrotate,
)
from service.twin.model._flaws import nominal_axes
from service.twin.model._shaft import Shaft
from service.twin.model._truth import FRAME_SHARE, JOINT_STOP_BEYOND, TrueRig

# Each joint's friction depends on the others'. Starting from the last step's, two passes settle it.
_FRICTION_PASSES = 2


class SkewedJoints(Joints):
    """Joints about any three axes. `solve` still takes them for square, which is near enough for a start."""

    def __init__(self, gimbal: Gimbal, axes: tuple[Vector, ...]) -> None:
        super().__init__(gimbal)
        by_slot = dict(zip(self.slots, axes, strict=True))
        self._true_axes = [by_slot.get(slot, ZERO) for slot in range(3)]

    def attitude(self, angles: Vector) -> Quaternion:
        first, middle, last = map(_about, self._true_axes, angles)
        return multiply(multiply(first, middle), last)

    def jacobian(self, angles: Vector) -> Matrix:
        first, middle, last = self._true_axes
        inner = _about(last, angles[2])
        return unrotate(multiply(_about(middle, angles[1]), inner), first), unrotate(inner, middle), last


def _about(axis: Vector, angle: float) -> Quaternion:
    sine = sin(0.5 * angle)
    return (cos(0.5 * angle), sine * axis[0], sine * axis[1], sine * axis[2])


class JointedBody:
    """Vectors are in body axes. A frame has the same inertia about every axis, so it feels no gyroscopics."""

    vibration = ZERO

    def __init__(self, gimbal: Gimbal, config: Config, truth: TrueRig) -> None:
        square = truth.axes == nominal_axes(config)
        self._joints = joints = Joints(gimbal) if square else SkewedJoints(gimbal, truth.axes)
        self._truth, self._time = truth, 0.0
        self._shafts = [(slot, Shaft(truth, index)) for index, slot in enumerate(joints.slots)]
        self._base = from_euler_deg(config.twin.base_euler_deg)
        self._up = unrotate(self._base, UP)
        self._sway_frequency = tau * config.twin.base_sway_hz if hypot(*truth.base_sway) else 0.0
        a, b, c = (0.0 if least < 0.0 < most else 0.5 * (least + most) for least, most in joints.ranges)
        self._angles: Vector = (a, b, c)
        if truth.start_q is not None:
            solved = joints.solve(relative(self._base, truth.start_q), self._angles)
            self._angles = joints.weld(joints.inside(solved))
        axes, slight = joints.jacobian(self._angles), FRAME_SHARE * min(diagonal(truth.inertia))
        self._frames = joints.spread((*truth.frame_inertia, 0.0))
        self._own_mass = self._mass_of_rotors_and_frames(axes, slight)
        momenta = transform(axes, transform(truth.inertia, truth.start_rate))
        self._rates = transform(inverse(mass_matrix(axes, truth.inertia, 1e-9 * slight)), momenta)
        self._accelerations, self._friction = ZERO, [0.0, 0.0, 0.0]
        self.torques = (0.0,) * gimbal.motor_count
        self._publish()

    def step(self, commands: tuple[float, ...], dt: float) -> None:
        """One midpoint step, with the rates halfway foreseen from the step before."""
        self.torques = commands
        angles, rates = self._angles, self._rates
        halfway = plus(angles, 0.5 * dt, rates), plus(rates, 0.5 * dt, self._accelerations)
        self._accelerations = self._respond(*halfway, commands, dt)
        self._rates = plus(rates, dt, self._accelerations)
        self._angles = plus(angles, 0.5 * dt, add(rates, self._rates))
        self._time += dt
        for slot, (least, most) in enumerate(self._joints.ranges):
            if not least - JOINT_STOP_BEYOND <= self._angles[slot] <= most + JOINT_STOP_BEYOND:
                self._meet_stop(slot, least - JOINT_STOP_BEYOND, most + JOINT_STOP_BEYOND)
        self._publish()

    def _respond(self, angles: Vector, rates: Vector, commands: tuple[float, ...], dt: float) -> Vector:
        truth, axes, pose = self._truth, self._joints.jacobian(angles), self._joints.attitude(angles)
        first, middle, last = map(scale, axes, rates)
        rate = add(add(first, middle), last)
        # The body's acceleration at steady joint rates, since each joint swings the axes inside it.
        swing = add(cross(first, add(middle, last)), cross(middle, last))
        torques, up = [0.0, 0.0, 0.0], self._up
        for (slot, shaft), command, zero in zip(self._shafts, commands, self._joints.zeros, strict=True):
            torques[slot] = shaft.drive(command, angles[slot], rates[slot], dt, zero)
        if self._sway_frequency:
            base, _, base_rate, base_acceleration = self._swayed(self._time + 0.5 * dt, pose)
            up = unrotate(base, UP)
            outer = add(base_acceleration, cross(base_rate, first))
            inner = scale(add(outer, cross(add(base_rate, first), middle)), self._frames[1])
            torques[0] -= dot(axes[0], add(scale(outer, self._frames[0]), inner))
            torques[1] -= dot(axes[1], inner)
            swing, rate = add(add(swing, base_acceleration), cross(base_rate, rate)), add(rate, base_rate)
        gravity = cross(unrotate(pose, up), truth.imbalance)
        outside = plus(add(gravity, truth.disturbance), -truth.drag, rate)
        inertial = add(transform(truth.inertia, swing), cross(rate, transform(truth.inertia, rate)))
        mobility, load = self._mobility(axes), transform(axes, subtract(outside, inertial))
        if truth.breakaway is None:
            for slot, shaft in self._shafts:
                self._friction[slot] = shaft.creeping_friction(self._rates[slot], 1.0 / mobility[slot][slot])
        a, b, c = map(float.__sub__, torques, self._friction)
        accelerations = transform(mobility, add((a, b, c), load))
        return accelerations if truth.breakaway is None else self._stick(accelerations, mobility, dt)

    def _stick(self, accelerations: Vector, mobility: Matrix, dt: float) -> Vector:
        """Projected Gauss-Seidel: each joint in turn takes the friction that stops it, or all that it has."""
        for slot, shaft in self._shafts * _FRICTION_PASSES:
            before, speed = self._friction[slot], self._rates[slot]
            stopping = before + (speed / dt + accelerations[slot]) / mobility[slot][slot]
            self._friction[slot] = friction = shaft.sticking_friction(speed, stopping)
            accelerations = plus(accelerations, before - friction, mobility[slot])
        return accelerations

    def _swayed(self, time: float, pose: Quaternion) -> tuple[Quaternion, Quaternion, Vector, Vector]:
        """The base's attitude, the body's, and the base's rate and acceleration."""
        frequency, sway = self._sway_frequency, self._truth.base_sway
        sine = sin(frequency * time)
        base = multiply(from_rotation_vector(scale(sway, sine)), self._base)
        q = multiply(base, pose)
        seen = unrotate(q, sway)
        return base, q, scale(seen, frequency * cos(frequency * time)), scale(seen, -sine * frequency**2)

    def _mass_of_rotors_and_frames(self, axes: Matrix, slight: float) -> Matrix:
        """Their part of the mass matrix. It is constant, as is the angle between neighbouring axes."""
        outer, inner, _ = self._frames
        # A joint with no inertia of its own, such as a welded one, could leave the matrix singular.
        rotors = self._joints.spread(tuple(max(rotor, 1e-6 * slight) for rotor in self._truth.joint_inertia))
        a, b, c = (rotor or slight for rotor in rotors)
        shared = inner * dot(axes[0], axes[1])
        return ((a + outer + inner, shared, 0.0), (shared, b + inner, 0.0), (0.0, 0.0, c))

    def _mobility(self, axes: Matrix) -> Matrix:
        first, middle, last = map(add, mass_matrix(axes, self._truth.inertia, 0.0), self._own_mass)
        return inverse((first, middle, last))

    def _meet_stop(self, slot: int, least: float, most: float) -> None:
        angles = list(self._angles)
        outward = (angles[slot] > most) == (self._rates[slot] > 0.0)
        angles[slot] = max(least, min(most, angles[slot]))
        self._angles = (angles[0], angles[1], angles[2])
        response = self._mobility(self._joints.jacobian(self._angles))[slot]
        impulse = scale(response, self._rates[slot] / response[slot]) if outward else ZERO
        self._rates = subtract(self._rates, impulse)

    def _publish(self) -> None:
        joints = self._joints
        pose = joints.attitude(self._angles)
        self.rate = transform(transpose(joints.jacobian(self._angles)), self._rates)
        if self._sway_frequency:
            _, self.q, base_rate, _ = self._swayed(self._time, pose)
            self.rate = add(self.rate, base_rate)
        else:
            self.q = multiply(self._base, pose)
        self.speeds = joints.gather(self._rates)
        angles = joints.gather(self._angles)
        self.positions: tuple[float, ...] = tuple(map(operator.add, angles, joints.zeros))
