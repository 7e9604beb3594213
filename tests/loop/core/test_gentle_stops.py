"""Riding through a gap, and braking after a fault."""

from math import degrees, hypot

import pytest

from benchmarks.robustness.supervision import GENTLE, TURN, gap_in_a_slew
from service.control.law import Law
from service.control.signals import Notice
from service.loop.core import Command, RefusedError, trip
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from tests.support.bench import Bench
from tests.support.recordings import SLEW, record

SILENT = trip("service_silent", "Gone.")


def slewing(*overrides):
    bench = Bench(*overrides).armed(TURN)
    bench.run(1.5)
    assert degrees(hypot(*bench.plant.rate)) > 15
    return bench


@pytest.mark.parametrize("seed", range(3), ids=["pause", "imu", "motors"])
def test_a_gap_in_a_slew_no_longer_throws_the_table_against_its_stop(seed):
    assert gap_in_a_slew(seed, overrides=[])[0] > 34.9
    assert gap_in_a_slew(seed) == (pytest.approx(25, abs=3), [])


@pytest.mark.parametrize(("gap", "faults"), [(0.45, []), (0.55, ["imu_stale"])])
def test_the_torque_ends_as_soon_as_ever_and_resumes_only_if_the_gap_ends_in_time(gap, faults):
    bench = slewing(*GENTLE)
    bench.spoil(imu=lambda _: None)
    bench.run(0.105)
    assert bench.run(0.1) == {None}
    assert (bench.state, bench.pipeline.sample()["mode"]) == ("armed", "ride_through")
    bench.run(gap - 0.205)
    bench.spoil()
    bench.run(0.05)
    assert (bench.run(0.1) == {None}) == bool(faults)
    assert bench.faults == faults


@pytest.mark.parametrize("ride_through", [0, 0.5])
def test_a_gap_that_ends_in_a_fault_names_the_limit_that_it_passed(ride_through):
    bench = slewing(f"limits.ride_through={ride_through}")
    bench.spoil(imu=lambda _: None)
    bench.run(0.6)
    (fault,) = bench.pipeline.status()["faults"]
    assert "for over 100 ms" in fault["message"]
    assert ("limits.ride_through = 0.5 s" in fault["message"]) == bool(ride_through)


@pytest.mark.parametrize(("ride_through", "too_short"), [(0.05, True), (0.2, False)])
def test_a_ride_through_that_is_over_before_a_gap_is_noticed_is_warned_of(ride_through, too_short):
    bench = Bench(f"limits.ride_through={ride_through}").armed()
    bench.spoil(imu=lambda _: None)
    bench.run(0.12)
    assert bench.faults == ["imu_stale"] * too_short
    assert ["limits.ride_through" in e.message for e in bench.events if e.kind == "no_effect"] == [
        True
    ] * too_short


def test_gaps_that_crowd_out_control_add_up_to_a_fault():
    bench = slewing(*GENTLE)
    for _ in range(3):
        bench.spoil(imu=lambda _: None)
        bench.run(0.3)
        bench.spoil()
        bench.run(0.05)
    assert bench.faults == ["imu_stale"]


def test_a_pause_that_is_too_long_is_a_fault():
    bench = slewing("limits.ride_through=0.3")
    bench.pause(0.35)
    assert bench.run(0.1) == {None}
    assert bench.faults == ["overrun"]


@pytest.mark.parametrize("profile", ["air-bearing", "gimbal"])
def test_a_gentle_fault_is_named_at_once_and_the_body_is_brought_to_rest(profile):
    bench = Bench("limits.on_fault=brake", profile=profile).armed(TURN)
    bench.run(0.8)
    bench.pipeline.apply(SILENT)
    assert (bench.state, bench.pipeline.status()["mode"], bench.faults) == (
        "armed",
        "brake",
        ["service_silent"],
    )
    while bench.state == "armed":
        bench.step()
    assert (bench.state, bench.faults) == ("fault", ["service_silent"])
    assert degrees(hypot(*bench.plant.rate)) < 4


def test_by_default_the_same_fault_cuts_the_torque():
    bench = slewing()
    bench.pipeline.apply(SILENT)
    assert bench.run(0.01) == {None}


@pytest.mark.parametrize(
    "command", [Command("stop"), Command("disarm"), Command("motor_fault", "Too hot.")], ids=str
)
def test_braking_is_cut_at_once_and_the_fault_stays_latched(command):
    bench = slewing(*GENTLE)
    bench.pipeline.apply(SILENT)
    assert None not in bench.run(0.05)
    bench.pipeline.apply(command)
    assert bench.run(0.05) == {None}
    assert (bench.state, bench.faults[0]) == ("fault", "service_silent")


@pytest.mark.parametrize(
    "command",
    [("arm", None), ("reset", None), ("spin_down", None), ("set_reference", TURN), ("excite", [0, 0, 0])],
)
def test_nothing_but_a_stop_interrupts_the_braking(command):
    bench = slewing(*GENTLE)
    bench.pipeline.apply(SILENT)
    with pytest.raises(RefusedError):
        bench.do(*command)


def test_a_sensor_that_dies_while_braking_ends_the_torque():
    bench = slewing("limits.on_fault=brake")
    bench.pipeline.apply(SILENT)
    bench.spoil(imu=lambda _: None)
    bench.run(0.105)
    assert bench.run(0.05) == {None}
    assert bench.faults == ["service_silent", "imu_stale"]


def test_a_run_that_rode_through_and_braked_replays_exactly(tmp_path):
    gap = Command("inject", {"fault": "imu_silent", "duration": 0.3})
    path = record(tmp_path / "run.mcap", [*SLEW, 0.5, gap, 0.6, SILENT, 1.5], GENTLE)
    assert replay_recording(Recording(path))["exact"]


def test_the_motors_do_not_start_again_to_brake_after_a_long_pause():
    bench = slewing(*GENTLE)
    bench.pause(2.0)
    assert bench.run(0.1) == {None}
    assert bench.faults == ["overrun"]


@pytest.mark.parametrize("begins", ["before", "after"])
def test_nor_do_they_for_a_fault_from_outside_the_tick(begins):
    bench = slewing(*GENTLE)
    if begins == "before":
        bench.pipeline.apply(SILENT)
    bench.pause(0.8)
    bench.pipeline.apply(SILENT)
    assert bench.run(0.1) == {None}
    assert bench.faults == ["service_silent", "overrun"]


def test_a_loop_that_only_crawls_is_not_ridden_through():
    bench = slewing("limits.ride_through=0.5")
    for _ in range(10):
        bench.skip(15)
        bench.step()
    assert bench.faults == ["overrun"]


def test_a_gyro_free_rig_does_not_go_on_braking_once_its_compass_has_long_been_rejected(monkeypatch):
    bench = slewing(*GENTLE)
    bench.pipeline.apply(SILENT)
    monkeypatch.setattr(Law, "problem", lambda _: Notice("compass_disturbed", "Iron."))
    assert bench.run(0.05) == {None}
    assert bench.faults == ["service_silent", "compass_disturbed"]


def test_short_delays_may_add_up_to_the_ride_through_and_no_more():
    bench = slewing(*GENTLE)
    for delays, faults in ((4, []), (14, ["overrun"])):
        for _ in range(delays):
            bench.skip(8)
            bench.run(0.02)
        assert bench.faults == faults
