import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.records.report._figures import Histogram, Rises
from service.records.report._thinner import Thinner


@given(st.integers(0, 2**32 - 1), st.integers(1, 1500))
def test_every_span_keeps_its_true_extremes_however_often_it_is_thinned(seed, count):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([0.005, 0.005, 0.01, 3.0], count, p=[0.5, 0.4, 0.09, 0.01]))
    values = np.where(random.random(count) < 0.3, np.nan, random.standard_cauchy(count))
    envelope = Thinner(2, most_rows=40)
    for row in zip(times, values, strict=True):
        envelope.add(row)
    kept_times, kept = envelope.rows().T
    assert len(kept) <= 40
    assert (np.diff(kept_times) > 0).all()
    span = envelope.span or 1e-3
    for number in np.unique(times // span):
        given_here, kept_here = values[times // span == number], kept[kept_times // span == number]
        for extreme in (np.fmin, np.fmax):
            np.testing.assert_equal(extreme.reduce(kept_here), extreme.reduce(given_here))


def test_a_falling_curve_is_not_drawn_as_a_saw():
    envelope = Thinner(3, most_rows=20)
    for step in range(1000):
        envelope.add([step / 200, -step, None])
    assert (np.diff(envelope.rows()[:, 1]) < 0).all()
    assert np.isnan(envelope.rows()[:, 2]).all()


def test_the_quantile_is_within_a_hundredth_of_numpys_and_never_below():
    values, histogram = np.random.default_rng(1).lognormal(4, 1, 5000), Histogram()
    for value in values:
        histogram.add(value)
    exact = np.quantile(values, 0.99, method="inverted_cdf")
    assert exact <= histogram.quantile(0.99) <= 1.01 * exact
    assert histogram.peak == values.max()


@pytest.mark.parametrize(("counts", "total"), [([0, 1, 2, None, 0, 1], 3), ([2, 2, 1], 3), ([None], None)])
def test_a_counter_that_starts_again_is_added_up(counts, total):
    rises = Rises()
    for count in counts:
        rises.add(count)
    assert rises.total == total
