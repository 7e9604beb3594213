"""A gimbal: body torque to joint torques through the Jacobian. Positive torque increases a joint's angle."""

from math import cos, degrees
from operator import sub

from bench_config.models import Gimbal
from service.control.allocation._direct import Rig
from service.control.allocation._joints import LOCK, Joints, Stance
from service.control.allocation._wiring import PerMotor
from service.control.signals import Estimate, Notice, Setpoint
from service.maths import (
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    conjugate,
    dot,
    inverse,
    multiply,
    relative,
    transform,
    transpose,
)

# Fills a welded joint's empty row of the mass matrix, as a share of the body's inertia.
_WELD = 1e-12


def mass_matrix(axes: Matrix, inertia: Matrix, extra: float) -> Matrix:
    """The body's inertia as the joints feel it, with `extra` for each joint's own."""
    first, middle, last = axes
    a, b, c = transform(axes, transform(inertia, first))
    _, d, e = transform(axes, transform(inertia, middle))
    return ((a + extra, b, c), (b, d + extra, e), (c, e, dot(last, transform(inertia, last)) + extra))


class GimbalRig(Rig):
    def __init__(self, gimbal: Gimbal, inertia: Matrix) -> None:
        super().__init__(gimbal, tuple(inertia[i][i] for i in map("xyz".index, gimbal.order)))
        self._joints, self._inertia = Joints(gimbal), inertia
        self._frames = gimbal.joint_inertia and self._joints.spread(gimbal.joint_inertia)  # kg m²
        self._place(ZERO)
        self.update(None, None)

    def update(self, speeds: PerMotor | None, positions: PerMotor | None) -> None:
        super().update(speeds, positions)
        if positions is None:
            self.fault = Notice(
                "joint_unknown", "The motors report no joint angles. A gimbal needs encoders."
            )
        else:
            self.joint_angles = tuple(map(sub, self._wiring.to_rig(positions), self._joints.zeros))
            self._place(self._joints.spread(self.joint_angles))
            self.fault = self._problem()
            self._joint_motion = (self._joints.attitude(self._angles), self.joint_rate(speeds) or ZERO)

    def allocate(self, torque: Vector) -> PerMotor:
        return self._to_send(self._wiring.to_motors(self._joints.gather(transform(self._to_joints, torque))))

    def body_torque(self, motor_torques: PerMotor) -> Vector:
        """With what the bearings add about an axis that has no joint, so that a free body's model fits."""
        return transform(self._to_body, self._joints.spread(self._wiring.to_rig(self._true(motor_torques))))

    def joint_rate(self, speeds: PerMotor | None) -> Vector | None:
        if speeds is None:
            return None
        return transform(transpose(self._axes), self._joints.spread(self._wiring.to_rig(speeds)))

    def stance(self, q: Quaternion) -> Stance:
        return Stance(multiply(q, conjugate(self._joints.attitude(self._angles))), self._angles)

    def reachable(self, setpoint: Setpoint, estimate: Estimate) -> Setpoint:
        joints = self._joints
        if not joints.welded:
            return setpoint
        base = self.stance(estimate.q).base
        angles = joints.weld(joints.solve(relative(base, setpoint.q), self._angles))
        axes = joints.jacobian(angles)
        # Neighbouring joints are square to each other, so this projects onto their axes.
        rate = transform(transpose(axes), transform(axes, setpoint.rate))
        return Setpoint(multiply(base, joints.attitude(angles)), rate, setpoint.acceleration)

    def _place(self, angles: Vector) -> None:
        """Joint torques τ turn the body as the torque J·Aᵀ·M⁻¹·τ would turn it if it were free."""
        self._angles, self._axes = angles, self._joints.jacobian(angles)
        self._to_joints = self._axes
        if not self._joints.welded and not self._frames:
            self._to_body = inverse(self._axes)
            return
        weld = _WELD * self._inertia[0][0]
        mass = mass_matrix(self._axes, self._inertia, weld)
        if self._frames:
            (a, b, c), (d, e, f), (g, h, i) = mass
            mass = ((a + self._frames[0], b, c), (d, e + self._frames[1], f), (g, h, i + self._frames[2]))
        x, y, z = (transform(self._inertia, transform(transpose(self._axes), row)) for row in inverse(mass))
        self._to_body = transpose((x, y, z))
        if not self._joints.welded:
            self._to_joints = inverse(self._to_body)

    def _problem(self) -> Notice | None:
        joints = self._joints
        # First, since braking goes on past a joint's limit, but must not go on here.
        if not joints.welded and abs(cos(self._angles[1])) < cos(LOCK):
            return Notice(
                "gimbal_lock",
                f"Joint 1 is at {degrees(self._angles[1]):.1f}°, where the other two nearly line up and one "
                "axis is lost. Turn it back by hand.",
            )
        for motor, slot in enumerate(joints.slots):
            angle, (least, most) = self._angles[slot], joints.ranges[slot]
            if not least <= angle <= most:
                return Notice(
                    "joint_limit",
                    f"Joint {motor} ({joints.letters[slot]}) is at {degrees(angle):.1f}°, outside its "
                    f"limits of {degrees(least):g}° to {degrees(most):g}°. Turn it back by hand; if it is "
                    "inside them, correct rig.joint_zero_deg.",
                )
        return None
