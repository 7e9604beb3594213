"""The manual's example, as one new file."""

import re

import pytest

from bench_config import InputError
from tests.support.flights import armed
from tests.support.tools import ROOT

OWN = ["control.estimator=complementary:Complementary", "control.estimator_options.gain=1.5"]


@pytest.fixture(autouse=True)
def _example(tmp_path, monkeypatch):
    page = (ROOT / "docs/writing-an-estimator.md").read_text()
    (tmp_path / "complementary.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    monkeypatch.syspath_prepend(tmp_path)


def test_it_flies_a_slew():
    flight = armed(OWN).run(10)
    assert not flight.faults
    assert flight.rms(since=8) < 1


def test_a_disturbed_compass_is_the_same_fault_as_with_the_observer():
    assert armed(OWN).run(1).command("inject", {"fault": "compass_disturbed"}).run(7).faults == [
        "compass_disturbed"
    ]


def test_it_cannot_be_swapped_while_armed():
    with pytest.raises(InputError, match="Disarm first"):
        armed(OWN).patch(estimator="observer", estimator_options={})
