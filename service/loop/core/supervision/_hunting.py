"""Notices a loop that keeps itself swinging about a reference at rest, without saturating the motors."""

from dataclasses import dataclass, field
from math import degrees, radians, sqrt

from bench_config.models import Config
from service.control.funnel import to_degrees
from service.control.law import Law
from service.control.signals import Notice
from service.loop.core.supervision._parameters import MonitorParameters
from service.maths import (
    ZERO,
    Quaternion,
    Vector,
    add,
    angle_between,
    dot,
    plus,
    relative,
    subtract,
    to_rotation_vector,
)


class _Swing:
    """The RMS of a turn about its least-squares line, which takes out a gyro's bias."""

    def __init__(self) -> None:
        self._count, self._squares = 0, 0.0
        self._sum = self._moment = ZERO  # of the turns, and of each times its index

    def take(self, turn: Vector) -> None:
        self._sum, self._moment = add(self._sum, turn), plus(self._moment, self._count, turn)
        self._count, self._squares = self._count + 1, self._squares + dot(turn, turn)

    @property
    def rms(self) -> float:
        if (n := self._count) < 2:
            return 0.0
        trend = plus(self._moment, -0.5 * (n - 1), self._sum)
        explained = dot(self._sum, self._sum) / n + 12.0 * dot(trend, trend) / (n**3 - n)
        return sqrt(max(self._squares - explained, 0.0) / n)


@dataclass(slots=True)
class _Spell:
    """A stretch of holding one attitude."""

    reference: Quaternion
    joints: Quaternion | None  # a gimbal's, at the start
    by_gyro: bool = False
    lost_gyro: bool = False  # it then stays with the estimate, or a gyro in doubt would keep restarting it
    seconds: float = 0.0
    turn: Vector = ZERO  # rad since the start
    impulse: Vector = ZERO  # N·m·s that the motors gave
    body: _Swing = field(default_factory=_Swing)
    base: _Swing = field(default_factory=_Swing)
    work: float = 0.0  # J that the motors gave the body
    exchanged: float = 0.0  # J that they gave or took


class Hunting:
    """Knocks and a swaying base also swing a body, and do not count.

    After a knock the motors take out more energy than they put in. A base shows as the difference between the
    body's turn and the joints'.
    """

    def __init__(self, config: Config, law: Law, parameters: MonitorParameters) -> None:
        self._stated_deg, self._law, self._parameters = config.limits.max_swing_deg, law, parameters
        self._spell: _Spell | None = None
        self._excess = 0  # spells that swung, less those since that did not
        self._earlier = (0.0, 0.0)  # rad: the swings of the last two spells, oldest first
        self.fault: Notice | None = None

    def update(
        self,
        dt: float,
        reference: Quaternion | None,
        gyro: Vector | None,
        estimated_rate: Vector,
        joints: Quaternion | None,
        torque: Vector,
    ) -> None:
        """`gyro` is None unless it is sound. `joints` is the body's attitude in a gimbal's base."""
        p, spell = self._parameters, self._spell
        if not (spell and reference) or angle_between(reference, spell.reference) > p.resting_reference:
            self._spell, self._excess = _Spell(reference, joints) if reference else None, 0
            return
        gyro = None if spell.lost_gyro else gyro
        if spell.by_gyro != (gyro is not None):
            # The two rates differ by the gyro's bias, so one spell cannot mix them.
            self._spell = _Spell(spell.reference, joints, by_gyro=gyro is not None, lost_gyro=gyro is None)
            return
        rate = gyro or estimated_rate
        spell.seconds, spell.turn = spell.seconds + dt, plus(spell.turn, dt, rate)
        spell.body.take(spell.turn)
        if joints and spell.joints:
            spell.base.take(subtract(spell.turn, to_rotation_vector(relative(spell.joints, joints))))
        # Less their means, or a steady load and the gyro's bias would seem to do work.
        spell.impulse = plus(spell.impulse, dt, torque)
        share = -1.0 / spell.seconds
        work = dt * dot(plus(torque, share, spell.impulse), plus(rate, share, spell.turn))
        spell.work, spell.exchanged = spell.work + work, spell.exchanged + abs(work)
        if spell.seconds > p.hunting_spell:
            self._judge(spell)
            self._spell = _Spell(spell.reference, joints, spell.by_gyro)

    def _usual_limit_deg(self) -> float:
        p, funnel = self._parameters, self._law.parameters.tracking_funnel
        width = max(to_degrees(funnel.final_width(p.narrowest_funnel_deg)), p.narrowest_funnel_deg)
        return max(p.swing_share * width, p.noise_margin * degrees(self._law.noise_angle))

    def _judge(self, spell: _Spell) -> None:
        p, swing, most_deg = self._parameters, spell.body.rms, self._stated_deg or self._usual_limit_deg()
        forced = spell.base.rms > p.most_base * swing or spell.work <= -p.most_absorbed * spell.exchanged
        (first, second), self._earlier = self._earlier, (self._earlier[1], swing)
        is_dying = swing < p.dying_share * second and second < p.dying_share * first
        if forced or swing <= radians(most_deg):
            self._excess = max(self._excess - 1, 0)
            return
        self._excess = min(self._excess + 1, p.hunting_spells)
        if self._excess == p.hunting_spells and not is_dying:
            self.fault = Notice(
                "oscillation",
                f"The reference is at rest, but the body keeps swinging by {degrees(swing):.1f}° RMS, over "
                f"limits.max_swing_deg = {most_deg:.3g}. Run `attbench commission`, which measures the "
                "usual causes: the motors' fields, friction, and an IMU off the pivot.",
            )
