"""The full law on the twin's air-bearing table. `benchmarks.accuracy.control` flies more seeds for longer."""

from functools import cache
from math import hypot
from random import Random

import pytest

from bench_config.loading import load_config
from drivers import ImuSample, MotorFeedback
from service.maths import angle_between
from service.twin.simulation import run_flight
from tests.support.flights import GYRO, armed, random_start, scaled

LEVEL = {"kind": "hold", "euler_deg": [0, 0, 0]}


@cache
def slew(*overrides):
    return armed(overrides).run(18)


def test_derived_gains_slew_and_hold_without_a_gyro():
    assert slew().peak(since=10) < 1
    assert slew().rms(since=10) < 0.5


def test_the_gyro_makes_it_no_worse():
    assert slew(*GYRO).rms(since=10) <= slew().rms(since=10)
    assert "gyro_failed" not in slew(*GYRO).events


@pytest.mark.parametrize("factor", [0.01, 100.0])
def test_a_rig_of_any_size_needs_no_tuning(factor):
    assert slew(*scaled(factor)).rms(since=10) == pytest.approx(slew().rms(since=10), rel=0.2)


@pytest.mark.parametrize("estimator", [[], GYRO])
def test_a_steady_torque_is_measured_and_cancelled(estimator):
    rig = ["twin.sensor=ideal", "twin.imbalance=[0.0, 0.0, 0.0]", "twin.disturbance=[0.003, 0.0, -0.004]"]
    flight = armed(rig + estimator, LEVEL).run(10)
    assert flight.errors[-1] < 0.05
    assert flight.estimates[-1].disturbance == pytest.approx((0.003, 0.0, -0.004), abs=1e-4)


def test_the_trim_advice_names_the_shift_that_balances_the_table():
    # Heavy towards +x and -y: 0.24 and 0.18 mN·m are 24.5 and 18.3 g·mm.
    words = armed(reference=LEVEL).run(14).pipeline.status()["control"]["trim"].split()
    first, second = (index for index, word in enumerate(words) if word == "g·mm")
    assert (float(words[first - 1]), words[first + 2]) == (pytest.approx(24.5, rel=0.15), "-x")
    assert (float(words[second - 1]), words[second + 2]) == (pytest.approx(18.3, rel=0.15), "+y.")


@pytest.mark.parametrize("seed", range(4))
def test_any_start_converges_the_short_way(seed):
    distance, travel, arrived = random_start(seed, shaped=seed % 2 == 0)
    assert arrived
    assert travel < distance + 30


def test_the_observer_is_told_the_limited_torque():
    step = {"kind": "hold", "euler_deg": [0, 0, 150], "shaped": False}
    flight = armed(["control.limit_approach=false", "limits.max_rate_deg_s=360"], step).run(2)
    assert flight.pipeline.last.saturated
    assert angle_between(flight.estimates[-1].q, flight.simulation.plant.q) < 0.1


def test_fast_wheels_are_allowed_for():
    spun = ["twin.start_wheel_rpm=[3000.0, -3000.0, 0.0]", "twin.sensor=ideal"]
    turn = {"kind": "slew", "euler_deg": [0, 0, 30], "max_rate_deg_s": 5.0}
    allowed, ignored = (
        armed([*spun, f"control.compensate_wheels={on}"], turn).run(3) for on in ("true", "false")
    )
    assert allowed.peak(since=1) < 0.7 * ignored.peak(since=1)


def test_a_long_delay_is_allowed_for():
    slow = ["twin.delay=0.12", "twin.sensor=ideal", "control.control_bandwidth=5.0", "control.delay=0.12"]
    allowed, ignored = (armed([*slow, f"control.compensate_delay={on}"]).run(9) for on in ("true", "false"))
    assert allowed.peak(since=8) < min(0.2, 0.5 * max(ignored.errors[-200:]))


def test_it_holds_a_gimbal_with_joint_friction():
    assert armed(profile="gimbal").run(10).rms(since=5) < 0.7


def test_the_derived_law_also_flies_the_direct_rig_of_the_paper():
    config = load_config("paper")
    figures = run_flight(config.model_copy(update={"control": load_config().control}), 12.0)
    assert not figures["faults"]
    assert figures["tracking_rms_deg"] < 2.5


def test_it_holds_through_missed_ticks_empty_ticks_and_old_samples():
    flight, random = armed(), Random(0)
    pipeline, plant, sensors = flight.pipeline, flight.simulation.plant, flight.simulation.physics.sensors
    number, last, errors = pipeline.last.number, None, []
    while plant.time < 16:
        number += 1 + (random.random() < 0.02) * random.randint(1, 4)
        plant.advance(number / 200 - plant.time)
        sample = last and random.random() > 0.3 and ImuSample(*last[1], age=plant.time - last[0])
        feedback = random.random() > 0.3 and MotorFeedback(plant.torques, plant.speeds, plant.positions)
        last = plant.time, sensors.read()
        plant.set_torques(pipeline.tick(number, number / 200, sample or None, feedback or None).motor_torques)
        assert pipeline.state == "armed"
        errors.append(angle_between(pipeline.last.setpoint.q, plant.q))
    assert hypot(*errors[-900:]) / 30 < 0.0087


def test_the_trim_advice_is_not_misled_by_a_low_centre_of_mass_on_a_tilted_table():
    # At this tilt, the 12 mN·m of hanging outweigh the 1.2 mN·m towards +x, which are 122 g·mm.
    flight = armed(["twin.imbalance=[0.0012, 0.0, -0.012]"], {"kind": "hold", "euler_deg": [0, 10, 0]}).run(6)
    assert flight.pipeline.status()["control"]["trim"].startswith("Hold the table level, or at a second")
    flight.command("set_reference", {"kind": "hold", "euler_deg": [0, 16, 0]}).run(6)
    words = flight.pipeline.status()["control"]["trim"].split()
    assert (float(words[-4]), words[-1]) == (pytest.approx(122, rel=0.2), "-x.")
