"""Wheels whose centres of mass are off their axes.

With u the unbalance (mass times offset), a the axis and s the speed, a wheel that sits a distance d out along
its axis has the extra angular momentum d·a × (s·a × u) = −d·s·u about the pivot. The body takes its changes.
"""

from collections.abc import Sequence
from math import cos, sin

from service.maths import GRAVITY, ZERO, Vector, cross, scale, subtract
from service.twin.model._truth import WHEEL_ARM, TrueRig


class Unbalance:
    def __init__(self, truth: TrueRig, speeds: Sequence[float]) -> None:
        self._wheels = [
            (axis, cross(cross(axis, offset), axis), cross(axis, offset))
            for axis, offset in zip(truth.axes, truth.wheel_unbalance, strict=True)
        ]
        self._momentum = self.ripple = ZERO
        self.step(ZERO, [0.0] * len(speeds), speeds, 1.0)

    def step(
        self, up: Vector, angles: Sequence[float], speeds: Sequence[float], dt: float
    ) -> tuple[Vector, list[float]]:
        """The mean torque on the body and on each wheel, over a step that ends at these angles.

        `ripple` becomes what the torque at that instant has over its mean, which an accelerometer feels.
        """
        gx, gy, gz = scale(up, GRAVITY)
        hx = hy = hz = px = py = pz = tx = ty = tz = 0.0
        on_wheels = []
        for ((a, b, c), (ux, uy, uz), (vx, vy, vz)), angle, speed in zip(
            self._wheels, angles, speeds, strict=True
        ):
            cosine, sine, swing = cos(angle), sin(angle), WHEEL_ARM * speed
            x, y, z = cosine * ux + sine * vx, cosine * uy + sine * vy, cosine * uz + sine * vz
            hx, hy, hz = hx - swing * x, hy - swing * y, hz - swing * z
            pull = swing * speed
            px, py, pz = px + pull * (b * z - c * y), py + pull * (c * x - a * z), pz + pull * (a * y - b * x)
            # The weight's torque turns the wheel about its axis, and the body about the other two.
            wx, wy, wz = gy * z - gz * y, gz * x - gx * z, gx * y - gy * x
            on_wheels.append(along := a * wx + b * wy + c * wz)
            tx, ty, tz = tx + wx - along * a, ty + wy - along * b, tz + wz - along * c
        mx, my, mz = mean = scale(subtract(self._momentum, (hx, hy, hz)), 1.0 / dt)
        self._momentum, self.ripple = (hx, hy, hz), subtract((px, py, pz), mean)
        return (tx + mx, ty + my, tz + mz), on_wheels
