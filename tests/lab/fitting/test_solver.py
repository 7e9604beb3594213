import numpy as np
import pytest
from scipy.interpolate import BSpline

from service.lab.fitting import Equation, Spline, Unknown, solve

TIMES = np.linspace(0.0, 10.0, 400)


def line(readings, slope_spread=100.0):
    unknowns = {"slope": Unknown(0.5, slope_spread), "a": Unknown(1.0, 100.0), "b": Unknown(3.0, 100.0)}
    equation = Equation(lambda v: (readings - v["slope"] * TIMES - v["a"] - v["b"])[:, None], 1e-3, TIMES)
    return solve(unknowns, {"line": equation})


def test_a_line_is_found_through_spikes_and_its_interval_is_the_textbook_one():
    readings = 2.0 * TIMES + np.random.default_rng(0).normal(0.0, 0.1, len(TIMES))
    readings[::40] += 50.0
    fit = line(readings)
    textbook = 1.96 * 0.1 / TIMES.std() / np.sqrt(len(TIMES))
    assert fit.values["slope"] == pytest.approx(2.0, abs=textbook)
    assert fit.uncertainty(lambda v: v["slope"]) == pytest.approx(textbook, rel=0.6)


def test_what_the_data_cannot_tell_stays_at_its_guess_and_is_known_to():
    fit = line(2.0 * TIMES + 10.0)
    assert (fit.values["a"], fit.values["b"]) == pytest.approx((4.0, 6.0), abs=1e-3)
    assert fit.ignorance("a") > 0.5 > 0.01 > fit.ignorance("slope")
    assert line(2.0 * TIMES, slope_spread=0.0).values["slope"] == 0.5


def test_draws_scatter_as_the_interval_says_and_leave_the_undetermined_alone():
    fit = line(2.0 * TIMES + np.random.default_rng(0).normal(0.0, 0.1, len(TIMES)))
    draws = [fit.draw(np.random.default_rng(seed)) for seed in range(200)]
    textbook = 0.1 / TIMES.std() / np.sqrt(len(TIMES))
    assert np.std([each["slope"] for each in draws]) == pytest.approx(textbook, rel=0.2)
    assert np.std([each["a"] - each["b"] for each in draws]) < 1e-3


def test_holding_a_lines_slope_higher_lowers_its_intercept_by_the_mean_time():
    fit = line(2.0 * TIMES)
    assert fit.sensitivity(lambda v: v["a"] + v["b"], lambda v: v["slope"]) == pytest.approx(-5.0, rel=0.01)


def test_errors_that_are_not_white_widen_the_interval_to_cover_the_truth():
    fit = line(2.0 * TIMES + 0.3 * np.sin(1.3 * TIMES))
    assert 0.005 < abs(fit.values["slope"] - 2.0) < fit.uncertainty(lambda v: v["slope"])


@pytest.mark.parametrize("order", range(3))
def test_the_spline_and_its_jacobian_agree_with_scipys(order):
    spline = Spline.near(TIMES, {"x": np.random.default_rng(1).normal(size=(len(TIMES), 1))}, 0.3)
    knots = spline.start + spline.spacing * np.arange(-3, len(spline.coefficients) + 1)
    expected, key = BSpline(knots, spline.coefficients, 3)(TIMES, order), "x" + "'" * order
    assert spline.at(key, TIMES) == pytest.approx(expected)
    assert spline.jacobian(TIMES, {key: np.ones((1, len(TIMES)))}) @ spline.coefficients == pytest.approx(
        expected
    )


def test_a_rate_sensors_bias_is_found_along_with_the_path():
    noise = np.random.default_rng(2).normal(0.0, 0.01, (2, len(TIMES), 1))
    angles, rates = np.sin(TIMES)[:, None] + noise[0], np.cos(TIMES)[:, None] + 0.2 + noise[1]
    equations = {
        "angle": Equation(lambda v: angles - v["x"], 1e-3, TIMES),
        "rate": Equation(lambda v: rates - v["x'"] - v["bias"], 1e-3, TIMES),
    }
    fit = solve({"bias": Unknown(0.0, 1.0)}, equations, Spline.near(TIMES, {"x": 0.0 * angles}, 0.25))
    assert fit.values["bias"] == pytest.approx(0.2, abs=0.002)
    assert fit.spline.at("x", TIMES)[:, 0] == pytest.approx(np.sin(TIMES), abs=0.006)
