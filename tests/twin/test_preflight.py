import json

import pytest

from bench_config.loading import amended
from service.twin.preflight import _for_flight, predict
from tests.support.twin import random_patch, rig_config, worst_rate_deg_s

TABLE, PAPER = rig_config(), rig_config("paper", control={"barrier_cap": 1e9})
NARROW = {"observer_funnel": {"final_deg": 5.0}, "tracking_funnel": {"final_deg": 5.0}}


def patched(config, patch):
    return amended(config, {"control": patch}).control


def judge(config, patch):
    prediction = predict(config, patched(config, patch), config.reference)
    json.dumps(prediction, allow_nan=False)
    assert prediction["ok"] == (prediction["reason"] is None)
    return prediction


@pytest.mark.parametrize("profile", ["air-bearing", "gimbal", "paper"])
def test_a_modest_change_is_accepted_on_every_profile(profile):
    prediction = judge(rig_config(profile), {"k_c": 0.2})
    assert prediction["ok"]
    assert 0 < prediction["tracking_rms_deg"] < 2


def test_a_narrow_uncapped_funnel_is_refused_with_its_outcome():
    prediction = judge(PAPER, NARROW)
    assert "fault" in prediction["reason"]
    assert "the estimated rate is" in prediction["reason"]


def test_a_funnel_that_would_close_long_after_the_flight_is_refused_too():
    slowly = {"final_deg": 5.0, "ell": 0.01}
    assert not judge(PAPER, {"observer_funnel": slowly, "tracking_funnel": slowly})["ok"]


@pytest.mark.parametrize("patch", [{"k_w": 500.0}, {"k_c": 0.001}, {"k_w": 1e9, "k_o": 1e9, "gamma_o": 1e9}])
def test_gains_that_chatter_ring_or_overflow_are_refused(patch):
    assert not judge(TABLE, patch)["ok"]


def test_a_rough_rig_is_judged_against_its_own_parameters():
    rough = rig_config(twin={"mag_noise_ut": 3.0}, loop={"rate_hz": 100})
    assert judge(rough, {"k_beta": 1.5})["ok"]
    assert not judge(rough, {"k_c": 0.001, "k_w": 5.0})["ok"]


@pytest.mark.parametrize(("config", "seeds"), [(TABLE, range(4)), (PAPER, range(4))])
def test_no_accepted_patch_drives_the_twin_past_its_rate_limit(config, seeds):
    controls = {seed: patched(config, random_patch(config, seed)) for seed in seeds}
    accepted = [seed for seed in seeds if predict(config, controls[seed], config.reference)["ok"]]
    assert len(accepted) > 1
    for seed in accepted:
        assert worst_rate_deg_s(config, controls[seed], seed, seconds=12) < config.limits.max_rate_deg_s


def test_the_margin_on_delay_counts_the_usb_links_part():
    config = rig_config(twin={"delay": 0.004, "usb_delay": [0.0, 0.02]})
    twin = _for_flight(config, hardened=True).twin
    assert twin.delay + sum(twin.usb_delay) == pytest.approx(1.5 * 0.024 + 1 / config.loop.rate_hz)
