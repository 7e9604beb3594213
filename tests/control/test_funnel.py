from math import cos, radians, sin

import pytest

from bench_config.models import Funnel as Settings
from service.control.funnel import RunningFunnel, to_degrees, to_error
from service.control.paper._errors import short_way
from tests.support.flights import armed


def yaw(degrees):
    return (cos(radians(degrees) / 2), 0.0, 0.0, sin(radians(degrees) / 2))


def running(settings):
    funnel = RunningFunnel(default_final_deg=2.0)
    funnel.retune(settings, cap=3.0)
    return funnel


def test_widths_convert_to_degrees():
    assert to_degrees(0.05) == pytest.approx(36.39, abs=0.01)
    assert to_degrees(1.7) == 180
    assert Settings(final_deg=0.5, xi_inf=0.05).final_width(2.0) == pytest.approx(1 - cos(radians(0.25)))


def test_each_exit_is_one_breach_and_the_envelope_does_not_give_way():
    funnel = running(Settings(xi_0=0.001, xi_inf=0.001))
    for error in (0.0, 0.002, 0.5, 0.0005, 0.0011, 0.0):
        funnel.advance(0.005, error)
        assert funnel.width == 0.001
    assert funnel.breaches == 2


def test_the_barrier_rises_with_the_error_to_its_cap():
    funnel = running(Settings(final_deg=0.5, ell=100.0))
    for _ in range(2):
        funnel.advance(1.0, 0.0)
    gains = [funnel.gain(to_error(radians(angle))) for angle in (0, 0.05, 0.25, 0.5, 5, 180)]
    assert gains[:5] == pytest.approx([0, 0.03, 0.75, 3, 3], rel=1e-4)
    assert 0 < gains[5] <= 3


def test_noise_at_half_a_turn_does_not_change_the_way_round():
    error = None
    for angle in (179, 181, 178, 184):
        error = short_way(yaw(angle), error)
        assert error[3] > 0
    assert short_way(yaw(190), error)[3] < 0


def test_it_narrows_from_arming_and_reopens_for_a_new_reference():
    flight = armed(reference=None).run(0.005)
    telemetry = flight.pipeline.sample
    assert telemetry()["tracking_funnel_deg"] == pytest.approx(20)
    flight.run(10)
    assert telemetry()["tracking_funnel_deg"] == pytest.approx(2, abs=0.01)
    flight.command("set_reference", {"kind": "hold", "euler_deg": [0, 0, 40], "shaped": False}).run(0.005)
    assert telemetry()["tracking_funnel_deg"] == pytest.approx(80, abs=5)
    assert telemetry()["tracking_breaches"] == 0
    flight.command("disarm").simulation.step()
    assert telemetry()["tracking_funnel_deg"] is None


def test_funnels_narrower_than_the_noise_stay_calm_and_count_their_breaches():
    flight = armed([f"control.{name}_funnel.final_deg=0.2" for name in ("observer", "tracking")])
    exits, outside = 0, False
    for _ in range(flight.tick(14)):
        sample = flight.run(0.005).pipeline.sample()
        was, outside = outside, sample["tracking_error_deg"] > sample["tracking_funnel_deg"]
        exits += outside and not was
    assert sample["tracking_breaches"] == exits > 0
    assert flight.rms(since=10) < 0.6
    assert max(flight.rates[flight.tick(10) :]) < 3
