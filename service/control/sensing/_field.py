"""The magnetic field as this IMU reads it: undisturbed, and what the motors add."""

from math import atan2, cos, degrees, hypot, radians, sin, sqrt

from bench_config.models import MagneticField
from service.control.sensing._parameters import ScreeningParameters
from service.maths import ZERO, Vector, blend, subtract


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
    """How much the field's strength and dip still move with the motors' torque, after compensation.

    Both are regressed on each signed torque, as a winding's field goes, and on the sum of their sizes, as a
    supply lead's does. Only quick changes count. The part that turns the heading cannot be told from motion,
    and is taken to be as large as the part that can be seen.
    """

    def __init__(self, parameters: ScreeningParameters, swing: float) -> None:
        """`swing` is the most, in rad, that full torque may lean the gravity felt by an IMU off the pivot."""
        self._parameters, self._swing = parameters, swing
        self._seconds = 0.0  # in the baselines
        self._usual_efforts = [0.0] * 4
        self._usual = ZERO
        self._powers = [0.0] * 4  # ∫ effort² dt for each regressor
        self._products = [ZERO] * 4  # ∫ effort·(strength, dip, tilt) dt
        self.coupling = 0.0  # share of the field's strength, at full torque; zero unless it is significant
        self.stray = 0.0  # share of it that the motors may be adding now

    def watch(self, torque: Vector, seen: Vector, variance: float, span: float) -> None:
        """`torque` is a share of full torque.

        `seen` is the field's strength as a share, its dip, and the accelerometer's innovation about the same
        axis as the dip, in rad. `variance` is that of the first two.
        """
        p, (x, y, z) = self._parameters, torque
        # A plain mean at first, so that no single reading is the baseline.
        memory, self._seconds = min(self._seconds, p.motor_baseline), self._seconds + span
        self._usual = blend(self._usual, seen, span, memory)
        (stronger, steeper, tilted), found, largest = subtract(seen, self._usual), 0.0, 0.0
        usual_efforts, powers, products = self._usual_efforts, self._powers, self._products
        for index, level in enumerate((x, y, z, abs(x) + abs(y) + abs(z))):
            usual_efforts[index] += (level - usual_efforts[index]) * span / (span + memory)
            effort = level - usual_efforts[index]
            largest, weight = max(largest, abs(effort), abs(level)), span * effort
            kept = 1.0 - min(weight * effort / p.motor_memory, 1.0)
            powers[index] = power = kept * powers[index] + weight * effort
            strength, dip, tilt = products[index]
            products[index] = strength, dip, tilt = (
                strength * kept + weight * stronger,
                dip * kept + weight * steeper,
                tilt * kept + weight * tilted,
            )
            if hypot(strength, dip) <= 0.5 * p.least_coupling * (power + p.motor_evidence):
                continue  # the usual case, which cannot pass the test below
            # What goes with the busiest regressor goes with this one too, by at most this much.
            reach = sqrt(power * max(powers))
            # An error in tilt bends the dip too: one that the accelerometer shows, or one that it causes.
            product = hypot(strength, max(abs(dip) - p.tilt_margin * abs(tilt) - self._swing * reach, 0.0))
            by_chance = p.motor_sigmas * sqrt(variance * span * power)
            least = max(by_chance, p.least_coupling * (reach + p.motor_evidence))
            if product > (0.5 * least if self.coupling else least):
                found = max(found, product / (power + p.motor_evidence))
        self.coupling, self.stray = found, found * largest

    def restart_baseline(self) -> None:
        self._seconds = 0.0
