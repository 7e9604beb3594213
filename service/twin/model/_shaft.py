"""What acts between a motor's rotor and its stator."""

from math import cos, sin

from service.twin.model._truth import STRIBECK_SPEED, TrueRig

LONGEST_STEP = 0.005


class Shaft:
    def __init__(self, truth: TrueRig, index: int) -> None:
        self._gain = 1.0 + truth.torque_error[index]
        self._cogging = truth.cogging[index] if any(truth.cogging[index]) else None
        self._periods, self._stiffness = truth.cogging_periods, truth.cable_stiffness[index]
        self._dry, self._viscous = truth.friction[index], truth.viscous_friction[index]
        self._extra_at_rest = (truth.breakaway or 1.0) - 1.0

    def drive(self, current: float, angle: float, speed: float, dt: float, zero: float = 0.0) -> float:
        """The motor, its cogging and the cable, as their mean over a step whose middle is at `angle`.

        Cogging goes by the encoder, which reads `zero` more.
        """
        torque = self._gain * current - self._stiffness * angle
        if self._cogging:
            phase, half_sweep = self._periods * (angle + zero), 0.5 * self._periods * speed * dt
            # Without the mean, a fast wheel's cogging would alias into a steady torque.
            mean = sin(half_sweep) / half_sweep if half_sweep else 1.0
            torque += mean * (self._cogging[0] * cos(phase) + self._cogging[1] * sin(phase))
        return torque

    def creeping_friction(self, speed: float, inertia: float) -> float:
        """Friction that passes through zero on a slope, as steep as one step can integrate."""
        steepest = speed * inertia / (2.0 * LONGEST_STEP)
        size = self._dry + self._viscous * abs(speed)
        return size if steepest > size else -size if steepest < -size else steepest

    def sticking_friction(self, speed: float, stopping: float) -> float:
        """Friction that gives `stopping`, the torque that would leave the shaft at rest, if it can."""
        sliding, viscous = speed / STRIBECK_SPEED, self._viscous * speed
        # The most that dry friction can give: a Stribeck curve.
        grip = self._dry * (1.0 + self._extra_at_rest / (1.0 + sliding * sliding))
        dry = stopping - viscous
        return viscous + (grip if dry > grip else -grip if dry < -grip else dry)
