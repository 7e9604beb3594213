"""A result says what it was made on and with, and does not pass one thing off as another."""

import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import attbench
from bench_config.loading import load_config
from bench_config.models import Control
from bench_config.patching import patched, undoing
from service.cli._main import app
from service.control.unused import unused_keys
from service.lab.backends.base import TwinBackend
from service.records.export import export_csv
from service.records.logs import Log, LogOptions
from service.records.mcap import Recording
from service.records.replay.recording import replay_recording
from tests.support.lab import SHORT_EXPERIMENT
from tests.support.network.service import running_service
from tests.support.recordings import SLEW, record, tuned
from tests.support.tools import ROOT

PATCHES = [
    {"tracking_funnel": {"final_deg": 5}},
    {"tracking_funnel": {"xi_inf": 0.01}},
    {"controller": "pd", "options": {"damping": 0.7}},
    {"controller": "pd"},
    {"controller": "funnel"},
    {"estimator": "kalman", "estimator_options": {"any": 1}},
    {"estimator": None},
]


def test_an_experiment_on_a_virtual_service_says_so_and_replays_exactly(tmp_path):
    (file := tmp_path / "trial.toml").write_text(tomlkit.dumps(SHORT_EXPERIMENT))
    path, junit = tmp_path / "trial.mcap", tmp_path / "trial.xml"
    with running_service(tmp_path, "air-bearing", "--set", "loop.rate_hz=100") as service:
        with attbench.Client(service.url) as rig:
            assert rig.status()["virtual"] is True
        service.api.post("/stop")
        service.api.post("/reset")
        flags = ["--url", service.url, "--record", str(path), "--junit", str(junit)]
        printed = CliRunner().invoke(app, ["experiment", str(file), *flags], catch_exceptions=False)
    assert ", on a virtual rig" in printed.stdout.splitlines()[-1]
    assert 'value="virtual"' in junit.read_text()
    run, replayed = attbench.load(path), replay_recording(Recording(path, for_replay=True))
    assert (run.source, run.verdict["source"], replayed["exact"]) == ("virtual", "virtual", True)
    assert replayed["samples"] > len(run.samples["tick"])
    assert "stop" not in [event["kind"] for event in run.events]
    assert "true_q_w" in run.samples


def test_the_estimate_in_an_export_is_not_taken_for_truth(tmp_path):
    export_csv(Recording(ROOT / "tests/records/mcap/format-1.mcap"), path := tmp_path / "run.csv")
    assert str(Log([path], LogOptions()).signals["truth"]).startswith("'true_q_w'")
    path.write_text("".join(line.rsplit(",", 7)[0] + "\n" for line in path.read_text().splitlines()))
    log = Log([path], LogOptions())
    assert "truth" not in log.signals
    assert "own estimate" in " ".join(log.notes)


def test_a_recording_has_the_default_options_and_still_replays(tmp_path):
    script = [*SLEW, 0.1, tuned(options={"damping": 0.9}), 0.1]
    run = attbench.load(path := record(tmp_path / "pd.mcap", script, ["control.controller=pd"]))
    assert run.config.control.options == {"bandwidth": None, "damping": 0.9, "cancel_disturbance": False}
    assert run.config.imu.options.keys() > load_config().imu.options.keys()
    (arming,) = (event["value"] for event in run.events if event["kind"] == "arm")
    assert (arming["control"]["options"]["damping"], len(arming["gains"]["k_o"])) == (0.9, 3)
    assert replay_recording(Recording(path, for_replay=True))["exact"]


def test_a_patch_on_the_twin_clears_what_would_contradict_it():
    backend = TwinBackend(load_config())
    for patch in PATCHES[:5]:
        backend.command("set_parameters", patch)
    control = backend._pipeline.parameters
    assert (control.tracking_funnel.final_width(2.0), control.options) == (0.01, {})


@settings(max_examples=60)
@given(st.lists(st.sampled_from(PATCHES), max_size=3), st.lists(st.sampled_from(PATCHES), max_size=4))
def test_any_patches_can_be_undone(earlier, later):
    table = Control().model_dump(mode="json")
    for patch in earlier:
        table = patched(table, patch)
    before = table
    for patch in later:
        table = patched(table, patch)
    assert patched(table, undoing(table, before, {key for patch in later for key in patch})) == before


def test_gains_that_change_nothing_are_named():
    def fly(**control):
        overrides = {f"control.{key}": value for key, value in control.items()}
        return attbench.simulate(duration=0.1, overrides=overrides)

    with pytest.warns(UserWarning, match="'pd' ignores k_c"):
        ignored = fly(controller="pd", k_c=0.3)
    assert "'pd' ignores k_c" in ignored.summary["warnings"][0]
    assert ignored.summary["peak_torque"] == fly(controller="pd").summary["peak_torque"]
    assert unused_keys(Control(k_w=1.0, control_bandwidth=2.0, k_o=8.0)) == [
        "control_bandwidth has no effect while k_w is set."
    ]


def test_a_plugins_exception_has_its_own_file_and_line_and_not_a_librarys(tmp_path, monkeypatch):
    source = (
        "import json, attbench\nclass Law(attbench.Controller):\n  def torque(*_):\n    json.loads('{')\n"
    )
    (tmp_path / "faulty_law.py").write_text(source)
    (tmp_path / "misspelt_law.py").write_text("x = 1\nclass Law(\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(UserWarning, match=r"JSONDecodeError.* in faulty_law\.py, line 4"):
        attbench.simulate(duration=0.1, overrides={"control.controller": "faulty_law:Law"})
    with pytest.raises(attbench.InputError, match=r"in misspelt_law\.py, line 2"):
        attbench.simulate(overrides={"control.controller": "misspelt_law:Law"})
