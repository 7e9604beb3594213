"""Changes that reach the tick unchecked, as they would if the twin were a poor likeness of the rig."""

import pytest

from tests.support.bench import Bench


def rollbacks(bench):
    return [event for event in bench.events if event.origin == "rollback"]


@pytest.fixture
def bench():
    bench = Bench().armed()
    bench.run(8.0)
    return bench


@pytest.mark.parametrize(
    "patch", [{"observer_bandwidth": 30.0, "heading_bandwidth": 20.0}, {"k_w": 300.0, "k_c": 30.0}]
)
def test_a_change_that_makes_the_rig_worse_is_taken_back_before_any_fault(bench, patch):
    before = bench.pipeline.parameters
    bench.do("set_parameters", patch)
    bench.run(12.0)
    assert len(rollbacks(bench)) == 1
    assert (bench.pipeline.parameters, bench.state) == (before, "armed")
    assert bench.pipeline.sample()["tracking_error_deg"] < 2


def test_a_fair_change_stays_even_through_a_slew(bench):
    bench.do("set_parameters", {"control_bandwidth": 2.0})
    bench.do("set_reference", {"kind": "hold", "euler_deg": [10, 0, 150]})
    bench.run(8.0)
    assert rollbacks(bench) == []
    assert bench.pipeline.parameters.control_bandwidth == 2.0


def test_quick_changes_go_back_to_the_last_one_that_stood_its_trial(bench):
    bench.do("set_parameters", {"control_bandwidth": 2.0})
    bench.run(6.0)
    bench.do("set_parameters", {"control_bandwidth": 2.2})
    bench.run(0.5)
    bench.do("set_parameters", {"k_w": 300.0, "k_c": 30.0})
    bench.run(5.0)
    assert bench.pipeline.parameters.control_bandwidth == 2.0
