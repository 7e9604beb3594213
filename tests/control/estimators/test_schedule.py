from dataclasses import astuple
from math import radians
from random import Random

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from service.control.estimators.observer._parameters import ObserverParameters
from service.control.estimators.observer._schedule import GainSchedule
from service.control.innovations import NoiseMeter
from service.control.signals import Innovation
from service.maths import ZERO


def gains_after(seconds, bandwidth, period, error=ZERO):
    schedule = GainSchedule(ObserverParameters().heading)
    schedule.retune(bandwidth, period, adapts=True, learns_scale=False)
    schedule.restart()
    for _ in range(round(seconds / period)):
        schedule.advance(period)
        gains = schedule.gains(error, Innovation(span=period, variance=radians(1.5) ** 2), 0.0, 0.0)
    return np.array([gains.angle, gains.rate, gains.acceleration])


@pytest.mark.parametrize(("w", "t"), [(0.4, 1 / 30), (3.0, 1 / 100), (3.0, 0.5)])
def test_it_settles_at_the_gains_of_scipys_riccati_solver(w, t):
    transition, row = np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]]), np.eye(3)[:1]
    covariance = solve_discrete_are(transition.T, row.T, np.diag([0, 0, w**6 * t]), 1 / t)
    assert gains_after(25 / w, w, t) == pytest.approx(covariance[0] / (covariance[0, 0] + 1 / t), rel=1e-4)


def test_with_quick_readings_those_are_the_observers_fixed_gains():
    assert gains_after(10, 2.0, 0.005) / 0.005 == pytest.approx([2 * 2.0, 2 * 2.0**2, 2.0**3], rel=0.02)


def test_biased_innovations_raise_the_gains_but_only_so_far():
    settled, slight, wild = (gains_after(30, 0.4, 1 / 30, (0, 0, radians(e)))[0] for e in (0, 1, 90))
    assert slight == settled
    assert 5 * settled < wild < 0.5


@pytest.mark.parametrize("kept", [0.0, 0.5])
def test_correlated_noise_is_rated_by_how_slowly_it_averages_away(kept):
    random, meter, value, values, rated = Random(0), NoiseMeter(1, 0.0), 0.0, [], []
    for index in range(20_000):
        values.append(value := kept * value + random.gauss())
        meter.take((value + 0.01 * index, 0.0, 0.0), limit=10.0)
        rated.append(meter.variance)
    assert np.median(rated) == pytest.approx(50 * np.reshape(values, (-1, 50)).mean(axis=1).var(), rel=0.3)


def test_the_scale_is_learnt_as_by_a_kalman_filter_written_with_matrices():
    parameters, t, w, r = ObserverParameters().heading, 0.05, 0.5, 1e-4
    schedule = GainSchedule(parameters)
    schedule.retune(w, t, adapts=False, learns_scale=True)
    p = np.zeros((4, 4))
    p[:3, :3] = [[2 * w, 2 * w**2, w**3], [2 * w**2, 3 * w**3, 2 * w**4], [w**3, 2 * w**4, 2 * w**5]]
    p[3, 3] = parameters.scale_error**2 / r
    for u in [0.0, *np.sin(np.arange(60) / 9)]:
        schedule.advance(t, u)
        f = np.array([[1, t, t * t / 2, u * t * t / 2], [0, 1, t, u * t], [0, 0, 1, 0], [0, 0, 0, 1]])
        p = f @ p @ f.T + np.diag([0, 0, w**6 * t, 0])
        expected = p[0] / (p[0, 0] + 1 / t)
        p -= np.outer(expected, p[0])
        assert astuple(schedule.gains(ZERO, Innovation(span=t, variance=r / t), 0, 0)) == pytest.approx(
            expected
        )
