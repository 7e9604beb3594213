"""The equations that identification fits, each linear in its unknowns.

Body:  d/dt (JΩ + h) + Ω × (JΩ + h) = up × p + τ − losses,  with p = weight × the centre of mass's offset.
With wheels, h comes from their speeds and τ is zero, so the friction in their bearings does not matter.
"""

import numpy as np

from bench_config.models import Config
from service.lab.identification._motion import Motion, derivative
from service.lab.identification._regression import Window
from service.lab.series import Array

INERTIA, IMBALANCE = slice(0, 6), slice(6, 9)
_STUCK_SHARE = 0.15
_ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def inertia_matrix(entries: Array) -> Array:
    matrix = np.zeros((3, 3))
    for (row, column), entry in zip(_ENTRIES, entries, strict=True):
        matrix[row, column] = matrix[column, row] = entry
    return matrix


class Dynamics:
    def __init__(self, motion: Motion, config: Config, window: Window) -> None:
        self._motion, self._rig, self._window = motion, config.rig, window
        self._levers = levers = motion.levers
        rate, up = motion.rate, motion.up
        self._view: Array = np.eye(3)
        if config.rig.kind == "gimbal":
            speeds = np.einsum("tij,ti->tj", levers, rate)
            losses = np.dstack([levers * speeds[:, None], levers * np.sign(speeds)[:, None]])
            # While a joint sticks its friction is unknown, so its equation counts only while it turns.
            turning = np.clip(abs(speeds) / (_STUCK_SHARE * speeds.std(axis=0) + 1e-12) - 1.0, 0.0, 1.0)
            self._view = turning[:, :, None] * np.linalg.inv(levers)
        else:
            # Drag, and the steady torque about the vertical that an air bearing's jets give.
            losses = np.dstack([rate, up])
        inertial = np.dstack([self._torque_for(rate @ inertia_matrix(entry)) for entry in np.eye(6)])
        gravity = np.dstack([np.cross(axis, up) for axis in np.eye(3)])
        self._columns = window.mean(self._view @ np.dstack([inertial, gravity, losses]))

    def body(self, delay: float) -> tuple[Array, Array]:
        """`delay` is from the wheels' speeds, or else from the command, to the IMU."""
        if self._rig.kind == "wheels":
            torque = -self._torque_for(self.wheel_momentum(delay))
        else:
            commands = self._motion.readings.commands.at(self._motion.times - delay)
            torque = np.einsum("tij,tj->ti", self._levers, commands)
        both = self._window.mean(self._view @ np.dstack([derivative(torque), torque]))
        return np.dstack([self._columns, both[..., 0]]), both[..., 1]

    def wheel_momentum(self, delay: float = 0.0) -> Array:
        if self._rig.kind != "wheels":
            return np.zeros_like(self._motion.rate)
        return np.asarray(
            -self._rig.wheel_inertia * self._spins(self._motion.times - delay) @ self._levers[0].T
        )

    def wheels(self, delay: float) -> tuple[Array, Array]:
        """Command = inertia × spin-up + friction. `delay` is from the command to the wheels' speeds."""
        window, (times, *_, readings) = self._window, self._motion
        speeds, commands = readings.speeds.at(times), readings.commands.at(times - delay)
        friction = window.mean(np.dstack([speeds, np.sign(speeds)]))
        return np.dstack([window.slope(self._spins(times)), friction, window.slope(commands)]), window.mean(
            commands
        )

    def _spins(self, times: Array) -> Array:
        """An encoder reads a wheel's speed against the body, which turns too."""
        return np.asarray(self._motion.readings.speeds.at(times) - self._motion.rate @ self._levers[0])

    def _torque_for(self, momentum: Array) -> Array:
        return derivative(momentum) + np.cross(self._motion.rate, momentum)
