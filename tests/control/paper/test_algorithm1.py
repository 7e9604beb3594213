"""With every addition off, the product is the paper's algorithm."""

from random import Random

import pytest

from bench_config.loading import load_config
from service.control.law import Law
from service.control.signals import Drive, Measurement, Setpoint
from service.maths import ZERO, from_euler_deg
from service.twin.simulation import run_flight
from tests.support.algorithm1 import DT, Algorithm1, as_product_inputs, section_v

ONE_DEGREE_OFF = [
    "twin.start_q=[0.9999619, 0.0087265, 0.0, 0.0]",
    "twin.start_rate=[0.0, 0.0, 0.0]",
    "reference.acceleration=[0.0, 0.0, 0.0]",
]


def negated(q):
    return tuple(-part for part in q)


@pytest.mark.parametrize(("seconds", "xi_inf"), [(30.0, 0.05), (3.0, 0.012)])
def test_it_matches_the_literal_transcription(seconds, xi_inf):
    narrowed = [f"control.{name}_funnel.xi_inf={xi_inf}" for name in ("observer", "tracking")]
    law, literal, torque, worst = (
        Law(load_config("paper", [*narrowed, "control.barrier_cap=1e9"])),
        Algorithm1(),
        ZERO,
        0.0,
    )
    literal.xi_inf = xi_inf
    law.arm()
    for inputs, q_hat, tau in section_v(literal, seconds):
        vectors, setpoint = as_product_inputs(inputs)
        estimate = law.estimate(DT, Measurement(*vectors, None, 0.0), Drive(torque))
        torque = law.control(DT, estimate, Setpoint(*setpoint))
        worst = max(worst, *abs(tau - torque), *abs(q_hat - estimate.q))
    assert worst < 1e-9


def test_section_v_gives_the_figures_of_an_independent_run():
    figures = run_flight(load_config("paper"), 30.0, seed=1)
    assert 0.72 * 0.85 < figures["tracking_rms_deg"] < 1.10 * 1.15
    assert 0.96 * 0.85 < figures["estimate_rms_deg"] < 1.31 * 1.15
    assert 0.58 * 0.85 < figures["peak_torque"] < 0.60 * 1.15
    assert figures["tracking_breaches"] == figures["observer_breaches"] == 0


def test_the_cap_changes_nothing_in_section_v_and_keeps_narrow_funnels_calm():
    def figures(cap, *overrides):
        return run_flight(load_config("paper", [f"control.barrier_cap={cap}", *overrides]), 9.0)

    narrow = [f"control.{name}_funnel.final_deg=0.5" for name in ("observer", "tracking")]
    assert figures(10.0)["travel_deg"] == figures(1e9)["travel_deg"]
    assert figures(10.0, *narrow)["tracking_rms_deg"] < 4
    assert [fault["name"] for fault in figures(1e9, *narrow)["faults"]] == ["rate"]


def test_a_body_one_degree_off_takes_the_short_way():
    quiet = ["twin.accel_noise=0.0", "twin.mag_noise_ut=0.0"]
    figures = run_flight(load_config("paper", ONE_DEGREE_OFF + quiet), 10.0)
    assert figures["travel_deg"] < 10
    assert figures["tracking_rms_deg"] < 0.01


@pytest.mark.parametrize("profile", ["paper", "air-bearing"])
@pytest.mark.parametrize("controller", ["funnel", "pd"])
@pytest.mark.parametrize("target_yaw", [40.0, 180.0])
def test_negating_any_quaternion_changes_no_torque(profile, controller, target_yaw):
    config = load_config(profile, [f"control.controller={controller}"])
    target = (0.0, 0.0, 0.0, 1.0) if target_yaw == 180.0 else from_euler_deg((5.0, 0.0, target_yaw))

    def torques(flips):
        law, found = Law(config), []
        law.arm()
        for tick in range(100):
            vectors = Measurement((0.0, 0.01 * tick, 9.81), (0.0, 25.0, -43.0), None, 0.0)
            estimate = law.estimate(DT, vectors, Drive())
            if flips():
                estimate = estimate._replace(q=negated(estimate.q))
            found.append(
                law.control(DT, estimate, Setpoint(negated(target) if flips() else target, ZERO, ZERO))
            )
        return found

    random = Random(0)
    assert torques(lambda: random.random() < 0.5) == torques(lambda: False)
