"""The undisturbed magnetic field and gravity, as this IMU reads them."""

from math import atan2, cos, degrees, hypot, radians, sin

from bench_config._devices import MagneticField

_DISARMED_MEMORY = 3.0
_ARMED_MEMORY = 30.0


class FieldSurvey:
    """Starts as a plain mean. Whatever the config gives is kept; the rest follows the room slowly."""

    def __init__(self, given: MagneticField) -> None:
        self._given_dip = None if given.dip_deg is None else radians(given.dip_deg)
        self._given_strength = given.strength_ut
        self._horizontal = self._down = 0.0
        self._expected = (0.0, 0.0)
        self.declination = radians(given.declination_deg)
        self.dip, self.strength = self._given_dip, self._given_strength
        self.seconds = 0.0

    def learn(self, horizontal: float, down: float, span: float, armed: bool) -> None:
        self.seconds += span
        blend = span / min(self.seconds, (_ARMED_MEMORY if armed else _DISARMED_MEMORY) + span)
        self._horizontal += blend * (horizontal - self._horizontal)
        self._down += blend * (down - self._down)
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
