import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from service.control.paper import Quest
from service.control.sensing import field_direction, level_first
from service.maths import UP, angle_between, from_euler_deg, tilt, unrotate

FIELD = field_direction(1.1, 0.3)


def test_it_finds_the_least_squares_rotation_of_noisy_vectors():
    random, quest = np.random.default_rng(0), Quest(UP, FIELD)
    for truth in Rotation.from_quat(random.normal(size=(200, 4))):
        seen = truth.inv().apply([UP, FIELD]) + random.normal(0, 0.1, (2, 3))
        seen /= np.linalg.norm(seen, axis=1, keepdims=True)
        x, y, z, w = Rotation.align_vectors([UP, FIELD], seen)[0].as_quat()
        assert angle_between(quest.solve(tuple(9.81 * seen[0]), tuple(50 * seen[1])), (w, x, y, z)) < 1e-9


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0, 0.8), FIELD])
def test_half_turns_are_not_singular(axis):
    truth = (0.0, *axis)
    seen = unrotate(truth, UP), unrotate(truth, FIELD)
    assert angle_between(Quest(UP, FIELD).solve(*seen), truth) < 1e-12
    assert angle_between(level_first(*seen, declination=0.3), truth) < 1e-12


@pytest.mark.parametrize("second", [(0.0, 0.0, 0.0), (2.0, 4.0, 6.0), (-1.0, -2.0, -3.0)])
def test_zero_and_parallel_vectors_give_no_attitude(second):
    assert Quest(UP, FIELD).solve((1.0, 2.0, 3.0), second) is None


def test_the_first_estimate_takes_no_tilt_from_the_compass():
    truth = from_euler_deg((20.0, -35.0, 100.0))
    assert tilt(level_first(unrotate(truth, UP), (9.0, -3.0, 4.0), 0.0)) == pytest.approx(tilt(truth))
