from math import sin
from random import Random

import pytest

from service.control.sensing._field import MotorField
from service.control.sensing._parameters import ScreeningParameters

NOISE = 0.015


def coupling(first_error, per_torque):
    """The most that is found while the torque swings both ways, starting at its largest."""
    watcher, random, found = MotorField(ScreeningParameters(), swing=0.0), Random(0), 0.0
    for index in range(120):
        torque, error = sin(1.5 + index / 5), 0.0 if index else first_error
        seen = (random.gauss(1.0 + error + per_torque * torque, NOISE), random.gauss(1.1, NOISE), 0.0)
        watcher.watch((0.0, 0.0, torque), seen, NOISE**2, 1 / 30)
        found = max(found, watcher.coupling)
    return found


@pytest.mark.parametrize("first_error", [-5 * NOISE, 5 * NOISE])
def test_a_noisy_first_reading_is_not_taken_for_the_motors_field(first_error):
    assert coupling(first_error, 0.0) == 0.0


def test_a_field_that_has_the_torques_sign_is_measured():
    assert coupling(0.0, 0.1) == pytest.approx(0.1, rel=0.25)
