"""Wheel friction, seen as the gap between the motors' torque and the change in the wheels' momentum."""

from service.control._algebra import ZERO, Vector

# Long enough to smooth a coarse encoder, or speeds that are reported less often than the loop ticks.
_SMOOTHING = 0.2


class WheelFriction:
    """A wheel that idles near rest sticks and slips faster than the compass could show it."""

    def __init__(self) -> None:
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
        self.torque = (fx, fy, fz)
        return self.torque
