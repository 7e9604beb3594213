"""The magnetic field as this IMU reads it: undisturbed, and what the motors add."""

from math import atan2, cos, degrees, hypot, radians, sin, sqrt

from bench_config.models import MagneticField
from service.control.sensing._parameters import ScreeningParameters
from service.maths import Vector, blend, subtract


class FieldSurvey:
    """Starts as a plain mean. Whatever the config gives is kept; the rest follows the room slowly."""

    def __init__(self, given: MagneticField, parameters: ScreeningParameters) -> None:
        self._parameters = parameters
        self._given_dip = None if given.dip_deg is None else radians(given.dip_deg)
        self._given_strength = given.strength_ut
        self._horizontal = self._down = 0.0
        self._expected = (0.0, 0.0)
        self.declination = radians(given.declination_deg)
        self.dip, self.strength = self._given_dip, self._given_strength
        self.seconds = 0.0

    def learn(self, horizontal: float, down: float, span: float, armed: bool) -> None:
        self.seconds += span
        memory = self._parameters.armed_memory if armed else self._parameters.disarmed_memory
        share = span / min(self.seconds, memory + span)
        self._horizontal += share * (horizontal - self._horizontal)
        self._down += share * (down - self._down)
        self.dip = dip = atan2(self._down, self._horizontal) if self._given_dip is None else self._given_dip
        self.strength = strength = self._given_strength or hypot(self._horizontal, self._down)
        self._expected = (strength * cos(dip), strength * sin(dip))

    def departure(self, horizontal: float, down: float) -> float:
        """The part of a reading that no heading can explain, as a share of the field's strength."""
        if not (self.seconds and self.strength):
            return 0.0
        return hypot(horizontal - self._expected[0], down - self._expected[1]) / self.strength

    def summary(self) -> dict[str, float | None]:
        return {"dip_deg": None if self.dip is None else degrees(self.dip), "field_ut": self.strength}


class MotorField:
    """How much the field's strength and dip move with the motors' effort.

    The part that turns the heading cannot be seen, and is taken to be as large as the part that can.
    """

    def __init__(self, parameters: ScreeningParameters) -> None:
        self._parameters = parameters
        self._usual: Vector | None = None
        self._power = self._with_horizontal = self._with_down = 0.0
        self.coupling = 0.0  # share of the field's strength, at full torque

    def watch(self, effort: float, horizontal: float, down: float, noise: float, span: float) -> None:
        """`effort` is a share of full torque, and the next three are shares of the field's strength."""
        p = self._parameters
        now = (effort, horizontal, down)
        usual = self._usual or now
        effort, horizontal, down = subtract(now, usual)
        self._usual = blend(usual, now, span, p.motor_baseline)
        kept = 1.0 - min(span * effort * effort / p.motor_memory, 1.0)
        self._power = kept * self._power + span * effort * effort
        self._with_horizontal = kept * self._with_horizontal + span * effort * horizontal
        self._with_down = kept * self._with_down + span * effort * down
        coupling = hypot(self._with_horizontal, self._with_down) / (self._power + p.motor_evidence)
        by_chance = 6.0 * noise * sqrt(span * self._power) / (self._power + p.motor_evidence)
        least = max(p.least_coupling, by_chance) * (0.5 if self.coupling else 1.0)
        self.coupling = coupling if coupling > least else 0.0
