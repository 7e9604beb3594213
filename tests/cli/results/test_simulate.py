import json

import pytest
from typer.testing import CliRunner

from bench_config import InputError
from service.cli._main import app
from service.records.mcap import Recording
from tests.support.tools import attbench


def simulate(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)], catch_exceptions=False).stdout


def test_the_paper_profile_gives_the_reference_figures():
    result = json.loads(simulate("paper", "--seed", 3, "--json"))
    assert 0.72 < result["tracking_rms_deg"] < 1.10
    assert 0.96 < result["estimate_rms_deg"] < 1.31
    assert 0.55 < result["peak_torque"] < 0.62
    assert 3.0 < result["last_over_5_deg"] < 5.0
    assert {"travel_deg", "peak_rate_deg_s", "realtime_factor"} < set(result)


def test_a_seed_repeats_a_run():
    first, again, other = (
        json.loads(simulate("--duration", 1, "--seed", seed, "--json")) for seed in (1, 1, 2)
    )
    assert first["tracking_rms_deg"] == again["tracking_rms_deg"] != other["tracking_rms_deg"]


def test_with_no_reference_it_slews_as_far_as_the_limits_allow():
    assert "slew to [10, 0, 90]°" in simulate("--duration", 0.1)
    narrow = ("--set", "rig.joint_limits_deg=[[-60, 60], [-9, 9], [-9, 9]]")
    target = json.loads(simulate("gimbal", "--duration", 0.1, "--json", *narrow))["reference"]["euler_deg"]
    assert target == pytest.approx([5, 0, 45], abs=0.5)


def test_a_turntable_is_asked_for_yaw_alone():
    assert "slew to [0, 0, 90]°" in simulate("turntable", "--duration", 0.1)


def test_a_run_that_faults_says_so_and_exits_1():
    run = attbench("simulate", "--json", "--set", "twin.motor_signs=[-1, 1, 1]")
    result = json.loads(run.stdout)
    assert run.returncode == 1
    assert f"Fault {result['faults'][0]['name']} after" in run.stderr
    assert result["duration"] < 20
    assert result["tracking_rms_deg"] is None


def test_the_plot_and_the_recording_hold_the_run(tmp_path):
    simulate("paper", "--duration", 1, "--plot", tmp_path / "run.svg", "--record", tmp_path / "run.mcap")
    assert "Tracking error quaternion" in (tmp_path / "run.svg").read_text()
    recording = Recording(tmp_path / "run.mcap")
    messages = list(recording.messages())
    assert recording.source == "simulation"
    assert [body["tick"] for kind, body in messages if kind == "sample"] == list(range(201))
    assert sum(kind == "truth" for kind, _ in messages) == 201
    assert "arm" in [body.kind for kind, body in messages if kind == "event"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--duration", "nan"], "--duration"),
        (["--duration", "0"], "--duration"),
        (["--duration", "1e12"], "a week"),
        (["--plot", "run.txt"], r"\.png"),
        (["--plot", "nowhere/run.png"], "folder"),
        (["--set", 'reference={kind="hold", euler_deg=[60, 0, 0]}'], "reference.euler_deg: it tilts"),
    ],
)
def test_bad_input_is_refused_before_the_run(arguments, reason):
    with pytest.raises(InputError, match=reason):
        simulate(*arguments)
