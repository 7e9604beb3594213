"""The torques on an armed body that need not be left to the disturbance estimate."""

from service.control.estimators.observer._momentum import MomentumTracker
from service.control.estimators.observer._parameters import ObserverParameters
from service.control.estimators.observer._state import ObserverState
from service.control.model import RigModel
from service.control.signals import Drive
from service.maths import ZERO, Vector, add, cross, dot, inverse, plus, scale, subtract, transform, vertical


class KnownTorques:
    """All are N·m in body axes."""

    def __init__(self, model: RigModel, parameters: ObserverParameters) -> None:
        self._model, self._inverse, self._scale_range = model, inverse(model.inertia), parameters.scale_range
        self.tracker = MomentumTracker(model, parameters)
        self.reset()

    def reset(self) -> None:
        self.tracker.reset()
        self.motors = ZERO  # by their own motion, where they report it
        self.gravity = ZERO  # from the known imbalance
        self.scale_error = ZERO  # what the learnt error in the inertia amounts to
        self.vertical_acceleration = 0.0  # u: rad/s² that they give about the vertical, by the config
        self._mobility = self._moment = ZERO  # J⁻¹·up and J·up
        self.forget_scale()

    def forget_scale(self) -> None:
        self.scale = 0.0  # share by which the true acceleration exceeds that

    def learn_scale(self, change: float, before: Vector, after: Vector) -> Vector:
        """A reading has moved the disturbance d from `before` to `after`. Returns what d should now be.

        The body's acceleration is (1 + scale)·(u + d). That is linear in the scale and in (1 + scale)·d, so
        the gains are for those two, and not for d itself.
        """
        (least, most), old = self._scale_range, self.scale
        self.scale = new = max(least, min(old + change, most))
        excess = (old * dot(self._mobility, before) - new * dot(self._mobility, after)) / (1.0 + new)
        return plus(after, excess, self._moment)

    def update(
        self, dt: float, drive: Drive, state: ObserverState, uses_motion: bool, learns_scale: bool
    ) -> Vector:
        """Returns their sum."""
        torque, is_imbalanced = drive.torque, self._model.imbalance is not None
        up = vertical(state.q) if is_imbalanced or learns_scale else ZERO
        self.gravity = gravity = self._model.gravity_torque(up) if is_imbalanced else ZERO
        if uses_motion and drive.wheel_momentum is not None:
            torque = self.tracker.from_wheels(dt, torque, drive.wheel_momentum)
        elif uses_motion and drive.joint_attitude is not None:
            # The joints' motion shows every torque on the body, and not only the motors'.
            others = add(gravity, cross(transform(self._model.inertia, state.rate), state.rate))
            torque = subtract(self.tracker.from_joints(dt, add(torque, others), drive, state.rate), others)
        else:
            self.tracker.reset()
        self.motors, self.scale_error = torque, ZERO
        if is_imbalanced:
            torque = add(torque, gravity)
        if not learns_scale:
            return torque
        self._mobility, self._moment = transform(self._inverse, up), transform(self._model.inertia, up)
        self.vertical_acceleration = acceleration = dot(self._mobility, torque)
        if not self.scale:
            return torque
        acceleration += dot(self._mobility, state.disturbance)
        self.scale_error = scale(self._moment, self.scale * acceleration)
        return add(torque, self.scale_error)
