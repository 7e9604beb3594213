from math import dist

import pytest

from bench_config import InputError
from bench_config.loading import load_config
from bench_config.models import Control
from bench_config.validation import validate
from service.control.law import Law
from tests.support.flights import armed

PAPER_GAINS = ["k_o=10.0", "gamma_o=0.1", "k_w=1.0", "k_c=0.1", "k_beta=0.1"]


def described(*settings, profile="air-bearing"):
    return Law(load_config(profile, [f"control.{setting}" for setting in settings])).describe()


def test_bandwidths_place_the_poles():
    gains = described("control_bandwidth=2.0", "observer_bandwidth=5.0")["gains"]
    # J·θ̈ = −k_w·θ/2 − k_c·θ̇, with J = 0.08 about z.
    assert gains["k_w"][2] / 2 / 0.08 == pytest.approx(2.0**2)
    assert gains["k_c"][2] / 0.08 == pytest.approx(2 * 0.9 * 2.0)
    assert (gains["k_o"][2] / 2, gains["gamma_o"][2] / 2 / 0.08) == pytest.approx((2 * 5.0, 2 * 5.0**2))


def test_a_gain_that_is_set_is_used_as_it_is():
    gains = described("k_w=[1.0, 2.0, 3.0]", "k_o=7.0", "gamma_o=0.3", "control_bandwidth=9.0")["gains"]
    assert (gains["k_w"], gains["k_o"], gains["gamma_o"]) == ([1, 2, 3], [7, 7, 7], [0.3, 0.3, 0.3])


@pytest.mark.parametrize(
    "settings", [PAPER_GAINS, *([gain] for gain in PAPER_GAINS[:4]), ["k_o=60.0"]], ids=str
)
def test_setting_only_some_gains_still_holds_the_table(settings):
    flight = armed([f"control.{setting}" for setting in settings]).run(11)
    assert not flight.faults
    assert flight.rms(since=9) < 1


def test_broken_conditions_of_the_proof_are_reported_and_allowed():
    assert described()["conditions"] == []
    (condition,) = described(profile="paper")["conditions"]
    assert "k_beta" in condition


@pytest.mark.parametrize(
    "change",
    [{"k_w": 8.0}, {"control_bandwidth": 0.5}, {"estimate_disturbance": False}, {"separate_vectors": False}],
    ids=str,
)
def test_a_change_of_parameters_makes_no_jump_in_torque(change):
    flight = armed(["twin.sensor=ideal", "twin.disturbance=[0.004, 0.0, 0.004]"]).run(0.8)
    flight.patch(**change).run(0.01)
    before, first, second = flight.torques[-3:]
    assert dist(before, first) < 1e-12
    assert dist(first, second) < 0.05 * 0.05


@pytest.mark.parametrize("change", [{"controller": "pd"}, {"use_gyro": True}], ids=str)
def test_what_would_stall_the_tick_waits_for_disarming(change):
    flight = armed().run(0.05)
    before = flight.pipeline.status()["control"]
    with pytest.raises(InputError, match="Disarm first"):
        flight.patch(k_w=5.0, **change)
    assert flight.pipeline.status()["control"] == before
    flight.command("disarm").patch(**change).simulation.wait_until_ready()
    assert not flight.command("arm").run(1).faults


def test_a_width_that_has_no_effect_is_pointed_out():
    conditions = described("tracking_funnel.final_deg=3.0", "tracking_funnel.xi_inf=0.01")["conditions"]
    assert conditions == ["tracking_funnel.xi_inf has no effect while final_deg is set."]


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"k_w": -1.0}, "k_w"),
        ({"k_o": 5e-324}, "k_o"),
        ({"k_c": [1.0, 2.0]}, "k_c"),
        ({"k_o": float("nan")}, "k_o"),
        ({"observer_funnel": {"delta": 1.0}}, "observer_funnel.delta"),
        ({"options": {"gain": float("inf")}}, "options"),
    ],
)
def test_a_senseless_value_is_refused_by_name(table, key):
    with pytest.raises(InputError, match=f"^{key}: "):
        validate(Control, table)


@pytest.mark.parametrize("key", ["k_o", "gamma_o", "k_w", "k_c", "k_beta"])
@pytest.mark.parametrize("value", [1e-9, 1e9])
def test_an_extreme_gain_ends_in_a_fault_at_worst(key, value):
    flight = armed([f"control.{key}={value!r}"]).run(0.2)
    assert flight.pipeline.state in ("armed", "fault")
    assert all(abs(part) <= 0.05 + 1e-12 for torque in flight.torques for part in torque)
