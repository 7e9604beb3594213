import json
import os
import signal
from pathlib import Path
from xml.etree import ElementTree

import pytest
import tomlkit
from typer.testing import CliRunner

from bench_config import InputError
from service.cli._main import app
from service.lab.backends.base import TwinBackend
from service.lab.experiment import Experiment, ExperimentRun, dispersed
from service.lab.experiment._file import Dispersion
from service.lab.interruption import deferred_signals
from service.records.mcap import Recording
from tests.support.lab import SHORT_EXPERIMENT as SHORT
from tests.support.lab import rig
from tests.support.tools import ROOT

ARM = {"at": 0, "action": "arm"}


@pytest.fixture(autouse=True)
def _in_scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments):
    result = CliRunner().invoke(app, ["experiment", *map(str, arguments), "--json"], catch_exceptions=False)
    return result.exit_code, json.loads(result.stdout)


def run(*arguments, **changes):
    with open("trial.toml", "w") as file:
        tomlkit.dump(SHORT | changes, file)
    return invoke("trial.toml", *arguments)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_the_examples_pass(path):
    code, verdict = invoke(path, "--set", "recording.enabled=false")
    assert (code, verdict["passed"], verdict["against"]) == (0, True, "truth"), verdict


def test_a_failed_criterion_reaches_the_exit_code_the_junit_file_and_the_recording():
    name = '<b>&"\x01'
    criteria = [*SHORT["criteria"], {"name": name, "metric": "peak_torque", "max": 1e-6}]
    code, verdict = run("--junit", "out.xml", criteria=criteria)
    assert (code, [each["passed"] for each in verdict["criteria"]]) == (1, [True, False])
    suites = ElementTree.parse("out.xml").getroot()
    assert [suites.get(total) for total in ("tests", "failures", "errors")] == ["3", "1", "0"]
    assert suites.find(".//failure/..").get("name") == '<b>&"\ufffd'
    recorded = dict(Recording(Path(verdict["recording"])).messages())
    assert recorded["verdict"]["criteria"] == verdict["criteria"]
    assert "truth" in recorded


def test_errors_on_the_twin_are_against_its_truth():
    _, verdict = run(twin={"mounting_deg": [0, 0, 15]})
    assert verdict["criteria"][0]["value"] == pytest.approx(15, abs=3)


def test_arming_waits_for_the_checks_off_the_clock_but_not_for_ever():
    gyro = {"at": 0, "action": "set_parameters", "value": {"use_gyro": True}}
    assert run(steps=[gyro, ARM], duration=0.1)[0] == 0
    upside_down = {"mounting_deg": [180, 0, 0]}
    assert "arm failed. Tilt" in run("--set", "loop.rate_hz=20", twin=upside_down)[1]["reason"]


def test_only_the_expected_faults_may_latch_and_they_must():
    silence = [ARM, {"at": 0.3, "action": "inject", "value": {"fault": "imu_silent"}}]
    assert "imu_stale latched" in run(steps=silence)[1]["reason"]
    assert run(steps=silence, criteria=[], expected_faults=["imu_stale"])[0] == 0
    assert "never latched: tilt" in run(expected_faults=["tilt"])[1]["reason"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": 2}, "upgrade"),
        ({"duration": 1e6}, "duration"),
        ({"criteria": []}, "nothing to judge"),
        ({"criteria": [{"metric": "rms", "max": 1}]}, "rms_error_deg"),
        ({"criteria": [{"metric": "settling_time", "max": 1}]}, "within_deg"),
        ({"criteria": [{"metric": "peak_torque", "max": 1, "end": 9}]}, "criteria.0"),
        ({"steps": [{"at": 0.5, "action": "arm"}, ARM]}, "out of order"),
        ({"steps": [{"at": 5, "action": "arm"}]}, "never run"),
        ({"steps": [{"at": 0, "action": "inject"}]}, "needs a value"),
        (
            {"steps": [ARM, ARM | {"action": "set_parameters", "value": {"use_giro": True}}]},
            "1.value.use_giro",
        ),
        (
            {
                "steps": [
                    ARM | {"action": "set_reference", "value": {"kind": "hold", "euler_deg": [80, 0, 0]}}
                ]
            },
            "(?i)tilt",
        ),
        ({"twin": {"dely": 1}}, "did you mean 'delay'"),
        ({"config": "absent.toml"}, "absent.toml"),
    ],
)
def test_a_bad_file_is_refused_before_anything_runs(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        run(**changes)
    assert os.listdir(tmp_path) == ["trial.toml"]


def test_bad_flags_are_refused_and_cost_no_file():
    with pytest.raises(InputError, match="1 to 10000"):
        invoke("not-even-read.toml", "--runs", 10_001)
    with pytest.raises(InputError, match="not a JUnit file"):
        run("--junit", "trial.toml")
    with pytest.raises(InputError, match="Drop one"):
        run("--url", "http://127.0.0.1:1", "--runs", 2)


def test_any_dispersed_run_repeats_from_its_seed():
    code, batch = run("--runs", 3, "--seed", 40, "--junit", "out.xml")
    assert (code, [each["seed"] for each in batch["runs"]]) == (0, [40, 41, 42])
    assert len({each["criteria"][0]["value"] for each in batch["runs"]}) == 3
    assert run("--seed", 41)[1]["criteria"] == batch["runs"][1]["criteria"]
    assert len(ElementTree.parse("out.xml").findall("testsuite")) == 3


def test_dispersion_fills_its_range_and_tells_the_controller_nothing():
    config = rig(twin={"inertia_error": 0.0})
    twins = [dispersed(config, Dispersion(inertia_percent=20), seed) for seed in range(40)]
    shares = [each.twin.inertia[2][2] / 0.080 for each in twins]
    assert 0.8 <= min(shares) < 0.85
    assert 1.15 < max(shares) <= 1.2
    assert all(each.body == config.body and each.control == config.control for each in twins)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda _: os.kill(os.getpid(), signal.SIGINT), "SIGINT"),
        (lambda backend: backend.command("stop"), "stop latched"),
        (lambda backend: backend.command("disarm"), "Somebody else disarmed"),
    ],
)
def test_a_run_that_is_broken_into_fails_and_never_arms_again(mishap, words):
    steps = [ARM, {"at": 0.5, "action": "reset"}, {"at": 0.5, "action": "arm"}]
    backend = TwinBackend(rig())
    with deferred_signals():
        verdict = ExperimentRun(Experiment(**SHORT | {"steps": steps}), backend).run(
            lambda time: time == 0.2 and mishap(backend)
        )
    assert not verdict["passed"]
    assert words in verdict["reason"]
    assert backend.advance()["state"] != "armed"


def test_even_a_bug_disarms():
    backend = TwinBackend(rig())
    with pytest.raises(ZeroDivisionError):
        ExperimentRun(Experiment(**SHORT), backend).run(lambda time: 1 / (time - 0.2))
    assert backend.advance()["state"] == "disarmed"
