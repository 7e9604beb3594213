"""Wheel friction, seen as the gap between the motors' torque and the change in the wheels' momentum."""

from math import hypot

from service.maths import ZERO, Vector, scale

# Long enough to smooth a coarse encoder, or speeds that are reported less often than the loop ticks.
_SMOOTHING = 0.2
# Of full torque. A larger gap is more likely a wrong `wheel_inertia` than friction.
_LARGEST_SHARE = 0.1


class WheelFriction:
    """A wheel that idles near rest sticks and slips faster than the compass could show it."""

    def __init__(self, max_torque: float) -> None:
        self._largest = _LARGEST_SHARE * max_torque
        self._momentum = self.torque = ZERO

    def reset(self) -> Vector:
        self._momentum = self.torque = ZERO
        return ZERO

    def update(self, dt: float, applied: Vector, momentum: Vector) -> Vector:
        """Friction's torque on the body. Motors that report no speed leave `momentum` as ZERO."""
        before, self._momentum = self._momentum, momentum
        if before is ZERO:
            return ZERO
        (ax, ay, az), (fx, fy, fz), gain = applied, self.torque, 1.0 / (_SMOOTHING + dt)
        fx += gain * (before[0] - momentum[0] - (ax + fx) * dt)
        fy += gain * (before[1] - momentum[1] - (ay + fy) * dt)
        fz += gain * (before[2] - momentum[2] - (az + fz) * dt)
        size = hypot(fx, fy, fz)
        self.torque = (fx, fy, fz) if size <= self._largest else scale((fx, fy, fz), self._largest / size)
        return self.torque
