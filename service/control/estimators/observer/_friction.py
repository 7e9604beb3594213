"""Wheel friction, seen as the gap between the motors' torque and the change in the wheels' momentum."""

from math import hypot

from service.control.estimators.observer._parameters import ObserverParameters
from service.maths import ZERO, Vector, scale


class WheelFriction:
    """A wheel that idles near rest sticks and slips faster than the compass could show it."""

    def __init__(self, max_torque: float, parameters: ObserverParameters) -> None:
        self._largest, self._smoothing = (
            parameters.largest_friction * max_torque,
            parameters.friction_smoothing,
        )
        self._momentum: Vector | None = None
        self.torque = ZERO  # N·m on the body

    def update(self, dt: float, applied: Vector, momentum: Vector | None) -> Vector:
        """With no `momentum` it starts anew."""
        before, self._momentum = self._momentum, momentum
        if before is None or momentum is None:
            self.torque = ZERO
            return ZERO
        (ax, ay, az), (fx, fy, fz), gain = applied, self.torque, 1.0 / (self._smoothing + dt)
        fx += gain * (before[0] - momentum[0] - (ax + fx) * dt)
        fy += gain * (before[1] - momentum[1] - (ay + fy) * dt)
        fz += gain * (before[2] - momentum[2] - (az + fz) * dt)
        size = hypot(fx, fy, fz)
        self.torque = (fx, fy, fz) if size <= self._largest else scale((fx, fy, fz), self._largest / size)
        return self.torque
