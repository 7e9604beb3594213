import subprocess
import sys
from itertools import pairwise
from math import degrees, dist, sin
from random import Random

import numpy as np
import pytest
from vqf import VQF

from bench_config.loading import load_config
from service.control.law import Law
from service.control.signals import Drive, Measurement
from service.maths import IDENTITY, ZERO, add, angle_between, integrate, unrotate
from tests.support.flights import GYRO, armed, spoil

DT = 0.005


def moved(rate_at, seconds, shake=0.0, bias=ZERO):
    """Yields the true attitude and the measurement of each tick."""
    q, random = IDENTITY, Random(0)
    for tick in range(round(seconds / DT)):
        rate = rate_at(tick * DT)
        q = integrate(q, rate, DT)
        felt = (shake * sin(0.07 * tick), shake * sin(0.05 * tick), 9.81)
        exact = (unrotate(q, felt), 0.02), (unrotate(q, (0.0, 20.0, -43.0)), 0.5), (add(rate, bias), 0.002)
        yield q, Measurement(*(tuple(random.gauss(x, noise) for x in v) for v, noise in exact), 0.0)


@pytest.mark.parametrize("fault", ["gyro_frozen", "gyro_dropout", "gyro_runaway"])
def test_a_failure_in_mid_slew_is_survived_without_a_jump(fault):
    flight = armed(GYRO).run(2)
    assert flight.pipeline.sample()["gyro_in_use"] == 1
    flight.command("inject", {"fault": fault}).run(5)
    assert flight.events.count("gyro_failed") == 1
    assert flight.pipeline.sample()["gyro_in_use"] == 0
    assert not flight.faults
    assert flight.peak(since=2) < 2
    for before, after in pairwise(flight.estimates):
        assert degrees(angle_between(integrate(before.q, before.rate, DT), after.q)) < 0.5
        assert dist(before.rate, after.rate) < 0.03


@pytest.mark.parametrize("step", [(0.0, 0.0, 35.0), (0.3, 0.0, 0.0), (0.0, 0.0, 0.4)])
def test_a_gyro_that_steps_is_dropped_before_it_trips_the_rate_limit(step):
    flight = spoil(armed(GYRO).run(3), gyro=step).run(2)
    assert "gyro_failed" in flight.events
    assert not flight.faults
    assert flight.peak(since=3) < 4


def test_a_gyro_that_recovers_is_used_again_only_after_disarming():
    flight = armed(GYRO, reference=None).command("inject", {"fault": "gyro_dropout", "duration": 0.5}).run(4)
    assert flight.pipeline.sample()["gyro_in_use"] == 0
    flight.command("disarm")
    for _ in range(flight.tick(3.5)):
        flight.simulation.step()
    assert flight.pipeline.sample()["gyro_in_use"] == 1


def test_violent_handling_gives_what_vqf_gives_and_no_alarm():
    law, vqf = Law(load_config(overrides=GYRO)), VQF(DT)
    for _, measurement in moved(lambda t: (9 * sin(5 * t), 7 * sin(3.1 * t), 12 * sin(2 * t)), 6, shake=6.0):
        estimate = law.estimate(DT, measurement, Drive())
        vqf.update(*(np.array(v) for v in (measurement.gyro, measurement.accel, measurement.mag)))
    assert not law.take_notices()
    assert angle_between(estimate.q, tuple(vqf.getQuat9D())) < 1e-5


def test_a_slow_drift_of_the_table_is_not_left_as_bias():
    law = Law(load_config(overrides=GYRO))
    for q, measurement in moved(lambda t: (0.0, 0.0, 0.02), 20):
        error = angle_between(law.estimate(DT, measurement, Drive()).q, q)
    assert degrees(error) < 1


def test_a_gyro_that_spins_on_a_still_body_is_dropped_while_disarmed():
    law = Law(load_config(overrides=GYRO))
    for q, measurement in moved(lambda t: ZERO, 5, bias=(0.0, 0.0, 1.0)):
        error = angle_between(law.estimate(DT, measurement, Drive()).q, q)
    assert [notice.name for notice in law.take_notices()] == ["gyro_failed"]
    assert degrees(error) < 2


def test_the_largest_bias_of_the_data_sheet_is_learnt():
    flight = armed([*GYRO, "twin.gyro_bias=[0.087, -0.087, 0.087]"], seed=1).run(10)
    assert "gyro_failed" not in flight.events
    assert flight.rms(since=7) < 0.5


def test_numpy_is_not_loaded_without_the_gyro():
    script = (
        "import sys; from bench_config.loading import load_config; from service.control.law import Law;"
        "Law(load_config()); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
