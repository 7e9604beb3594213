"""Between the torque that is sent to each motor and the torque that turns its wheel or joint.

    net = gain·sent − load,    load = F·sign(s) + B·s + K·θ − a·cos Nφ − b·sin Nφ

for a shaft at the encoder's angle φ, θ from its zero, turning at s. All is in the rig's numbering and signs.
"""

from math import cos, exp, radians, sin, tanh

from bench_config.models import Direct, Gimbal, Wheels
from service.control.allocation._wiring import PerMotor

_SPEED_SMOOTHING = 0.02  # s; a coarse encoder's speed comes in spikes
_LOOK_AHEAD = 0.05  # s; about the time that a reversal of friction's compensation takes to act
_CREEP = 0.01  # rad/s over which that compensation reverses, so that it does not chatter
_JITTER = 0.007  # s by which a USB link's timing is uncertain; it blurs the phase of fast cogging


class Drivetrain:
    def __init__(self, table: Wheels | Gimbal | Direct, inertias: PerMotor) -> None:
        """`inertias` is what each motor turns, kg m²."""
        self._none = none = (0.0,) * table.motor_count
        self.gains = table.torque_gain or (1.0,) * table.motor_count
        self._inertias = inertias
        self._dry = self._viscous = self._stiffness = self._zeros = none
        self._cogging, self._periods = ((0.0, 0.0),) * table.motor_count, 0
        if not isinstance(table, Direct):
            self._dry, self._viscous = table.friction or none, table.viscous_friction or none
        if isinstance(table, Gimbal):
            self._stiffness = table.cable_stiffness or none
            self._zeros = tuple(map(radians, table.joint_zero_deg or none))
            self._cogging, self._periods = table.cogging or self._cogging, table.cogging_periods or 0
        self.has_loads = any(self._dry + self._viscous + self._stiffness) or self._periods > 0
        self._speeds: PerMotor | None = None  # rad/s, smoothed
        self._angles: PerMotor | None = None  # rad, when a torque that is sent now will act

    def follow(self, dt: float, speeds: PerMotor | None, angles: PerMotor | None, ahead: float) -> None:
        """On each tick. A torque that is sent now acts `ahead` seconds after the report."""
        share = dt / (dt + _SPEED_SMOOTHING)
        self._speeds = speeds = speeds and tuple(
            [old + share * (new - old) for old, new in zip(self._speeds or speeds, speeds, strict=True)]
        )
        self._angles = angles and tuple(
            [angle + ahead * speed for angle, speed in zip(angles, speeds or self._none, strict=True)]
        )

    def loads(self, net: PerMotor) -> PerMotor:
        """What each motor must overcome besides, if it is to give the `net` torque."""
        return tuple([self._load(motor, torque) for motor, torque in enumerate(net)])

    def _load(self, motor: int, net: float) -> float:
        load = speed = 0.0
        if self._speeds:
            # Friction opposes the speed that the shaft is about to have, so a stuck one is helped to start.
            speed = self._speeds[motor]
            coming = speed + _LOOK_AHEAD * net / self._inertias[motor]
            load = self._dry[motor] * tanh(coming / _CREEP) + self._viscous[motor] * speed
        if self._angles and self._periods:
            (a, b), phase = self._cogging[motor], self._periods * self._angles[motor]
            load -= (a * cos(phase) + b * sin(phase)) * exp(-0.5 * (self._periods * speed * _JITTER) ** 2)
        if self._angles:
            load += self._stiffness[motor] * (self._angles[motor] - self._zeros[motor])
        return load
