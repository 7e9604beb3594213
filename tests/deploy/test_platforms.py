"""The commands that need no rig, on an interpreter that was stripped of what other platforms lack."""

import os
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support.tools import ROOT, attbench

ELSEWHERE = os.environ | {"PYTHONPATH": str(ROOT / "tests/support/elsewhere"), "PYTHONIOENCODING": "cp1252"}


def run(folder, *arguments):
    return attbench(*arguments, env=ELSEWHERE, cwd=folder, encoding="cp1252")


@pytest.mark.parametrize(
    ("system", "machine", "left_out"),
    [
        ("linux", "x86_64", set()),
        ("linux", "aarch64", {"vqf"}),
        ("darwin", "arm64", set()),
        ("win32", "AMD64", {"uvloop"}),
    ],
)
def test_no_platform_needs_a_package_that_has_no_wheel_for_it(system, machine, left_out):
    needs = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    platform = {"sys_platform": system, "platform_machine": machine}
    assert {need.name for need in needs if need.marker and not need.marker.evaluate(platform)} == left_out


def test_a_run_is_simulated_replayed_and_exported(tmp_path):
    for arguments in [
        ("simulate", "paper", "--duration", "1", "--record", "run.mcap"),
        ("replay", "run.mcap"),
        ("export", "run.mcap"),
    ]:
        result = run(tmp_path, *arguments)
        assert result.returncode == 0, result.stderr
    assert list(tmp_path.glob("*.csv"))


def test_an_experiment_runs_in_worker_processes(tmp_path):
    (tmp_path / "hold.toml").write_text(
        'version = 1\nname = "Hold"\nconfig = "paper"\nduration = 1\nsteps = [{ at = 0, action = "arm" }]\n'
        'criteria = [{ metric = "missed_ticks", max = 0 }]\n'
    )
    result = run(tmp_path, "experiment", "hold.toml", "--runs", "1")
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("run",), "needs Linux"),
        (("check", "air-bearing"), "needs Linux"),
        (("simulate", "air-bearing", "--set", "control.use_gyro=true"), "pip install vqf"),
    ],
)
def test_what_is_missing_is_named_with_its_cure(tmp_path, arguments, advice):
    result = run(tmp_path, *arguments)
    assert result.returncode
    assert advice in result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    assert "Error(" not in result.stderr
