"""A short fault campaign. It judges how each fault ends; the benchmark also judges how soon."""

import pytest

from benchmarks.robustness.faults import campaign, longest_blind_spell


@pytest.mark.parametrize(
    ("setup", "harms"),
    [
        (("bno055", "link"), ["imu corrupt", "imu reboot", "actuator stall", "tick paused", "clock step"]),
        (("mpu9250", "odrive"), ["actuator unplug", "motor fault", "broker killed", "api paused"]),
    ],
)
def test_each_fault_ends_in_control_or_in_a_named_stop(tmp_path, setup, harms):
    outcomes = list(campaign(tmp_path, setup, harms, seed=1))
    assert [outcome for outcome in outcomes if outcome.wrong] == []
    assert all(outcome.fault for outcome in outcomes if outcome.harm in {"imu reboot", "motor fault"})
    assert 0 < longest_blind_spell(tmp_path) <= 0.1 + 1e-9  # in the loop's own time, so load cannot move it
