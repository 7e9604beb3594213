import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial.transform import Rotation

from service.twin.simulation import HoldScore, fly_tour
from tests.support.twin import rig_config


def quaternion(rotation):
    return tuple(np.roll(rotation.as_quat(), 1))


def test_the_score_is_the_rms_of_the_settled_holds_less_the_best_heading():
    random, score, errors = np.random.default_rng(0), HoldScore(), []
    for yaw in (0, 170, -100):
        desired = Rotation.from_euler("ZYX", [yaw, 10, -5], degrees=True)
        score.take(0.25, quaternion(desired), 0.5, (1, 0, 0, 0))
        for tick in range(1, 40):
            # Far off until it has settled, and always 179° off in heading.
            error = Rotation.from_rotvec(random.normal([0.004, 0, 0], 0.01 if tick >= 16 else 1.0))
            error = Rotation.from_euler("z", 179, degrees=True) * error
            score.take(0.25, quaternion(desired), 0.0, quaternion(error * desired))
            errors += [error] * (tick >= 16)

    def rms(heading):
        return np.sqrt(
            np.mean((Rotation.from_euler("z", -heading) * Rotation.concatenate(errors)).magnitude() ** 2)
        )

    assert score.holds == 3
    assert score.rms_deg == pytest.approx(np.degrees(minimize_scalar(rms, bounds=(3, 3.3)).fun), rel=1e-3)


def test_the_tour_ends_after_its_fourth_hold():
    result = fly_tour(rig_config("gimbal", loop={"rate_hz": 50}, twin={"sensor": "ideal", "friction": 0}))
    assert 48 < result["seconds"] < 65
    assert result["rms_deg"] < 0.3


def test_a_tour_that_ends_in_a_fault_has_no_score():
    result = fly_tour(rig_config(twin={"motor_signs": [-1, -1, -1]}))
    assert result["faults"]
    assert result["rms_deg"] is None
