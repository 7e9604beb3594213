"""`simulate`, `load`, and the exports that share their arrays."""

import json
import subprocess
import sys
from contextlib import closing

import numpy as np
import pyarrow.parquet
import pytest
import scipy.io
from mcap.reader import make_reader
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import attbench
from service.cli._main import app
from service.records.export import export
from service.records.mcap import Recorder, Recording
from tests.support.tools import ROOT


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("front") / "run.mcap"


@pytest.fixture(scope="module")
def run(path):
    overrides = {"control.control_bandwidth": np.float32(2.0)}
    return attbench.simulate("air-bearing", seed=np.int64(3), duration=1, overrides=overrides, record=path)


def test_the_import_is_light_and_every_name_is_there():
    code = "import sys, attbench; assert not {'numpy', 'pydantic'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(attbench, name).__name__ == name for name in attbench.__all__)
    assert CliRunner().invoke(app, ["--version"]).stdout == f"attbench {attbench.__version__}\n"


def test_python_and_the_command_give_the_same_figures(run):
    flags = ["--seed=3", "--duration=1", "--set=control.control_bandwidth=2.0", "--json"]
    printed = json.loads(CliRunner().invoke(app, ["simulate", *flags]).stdout)
    assert printed | {"realtime_factor": 0} == run.summary | {"realtime_factor": 0}


def test_a_loaded_run_is_the_one_that_was_simulated(run, path):
    loaded = attbench.load(path)
    assert (loaded.summary, loaded.source, loaded.config.twin.seed) == (run.summary, "simulation", 3)
    assert [event["message"] for event in loaded.events] == [event["message"] for event in run.events]
    assert list(loaded.samples) == list(run.samples) == list(run.to_pandas())
    for key, column in loaded.samples.items():
        if key.endswith(("_deg", "_rpm")) or key.startswith("true_"):
            np.testing.assert_allclose(column, run.samples[key], atol=1e-3, err_msg=key)
        else:
            np.testing.assert_array_equal(column, run.samples[key], strict=True, err_msg=key)


def test_the_arrays_are_what_the_mcap_library_and_scipy_read(run, path):
    with path.open("rb") as file:
        rows = [json.loads(message.data) for _, _, message in make_reader(file).iter_messages(["/samples"])]
    samples = attbench.load(path).samples
    for key in ("tick", "mag_x_ut", "desired_q_z", "torque_z"):
        np.testing.assert_array_equal(samples[key], [row.get(key, np.nan) for row in rows])
    assert samples["mode"].tolist() == [row.get("mode", "") for row in rows]
    true, desired = (
        Rotation.from_quat([samples[f"{whose}_q_{part}"][-1] for part in "xyzw"])
        for whose in ("true", "desired")
    )
    assert samples["true_error_deg"][-1] == pytest.approx(np.degrees((true.inv() * desired).magnitude()))
    angles = [samples[f"true_{name}_deg"][-1] for name in ("yaw", "pitch", "roll")]
    assert angles == pytest.approx(true.as_euler("ZYX", degrees=True), abs=1e-3)


@pytest.mark.parametrize("source", ["virtual", "live"])
def test_any_recording_has_a_summary_and_no_estimate_stands_for_truth(run, path, tmp_path, source):
    with closing(Recorder(run.config, pytest.fail, tmp_path / "a.mcap", source, blocking=True)) as recorder:
        for kind, message in Recording(path).messages():
            if kind in ("sample", "event") or (kind, source) == ("truth", "virtual"):
                getattr(recorder, f"add_{kind}")(message)
    summary = attbench.load(tmp_path / "a.mcap").summary
    assert summary.keys() >= run.summary.keys()
    for key in ("tracking_rms_deg", "estimate_rms_deg", "rate_estimate_rms", "travel_deg", "last_over_5_deg"):
        assert summary[key] == (None if source == "live" else pytest.approx(run.summary[key], rel=1e-2))
    assert (summary["duration"], summary["peak_torque"]) == pytest.approx((1, run.summary["peak_torque"]))


def test_a_cut_file_and_one_of_the_first_release_load(run, path, tmp_path):
    (cut := tmp_path / "cut.mcap").write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(UserWarning, match="cut short"):
        assert 0 < len(attbench.load(cut).samples["tick"]) < len(run.samples["tick"])
    assert attbench.load(ROOT / "tests/records/mcap/format-1.mcap").summary["duration"] > 0


def test_each_export_is_in_the_format_that_its_name_says(run, path, tmp_path):
    for name in ("a.mat", "a.parquet"):
        assert export(Recording(path), tmp_path / name)["samples"] == len(run.samples["tick"])
    matlab = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)
    np.testing.assert_array_equal(matlab["desired_q_z"], run.samples["desired_q_z"])
    assert (matlab["state"][-1].strip(), json.loads(matlab["config"])["twin"]["seed"]) == ("armed", 3)
    assert list(matlab["events"]["message"]) == [event["message"] for event in run.events]
    table = pyarrow.parquet.read_table(tmp_path / "a.parquet")
    assert table["torque_z"].to_pylist() == run.samples["torque_z"].tolist()
    assert table["desired_q_w"].null_count == np.isnan(run.samples["desired_q_w"]).sum() > 0
    assert "arm" in pyarrow.parquet.read_table(tmp_path / "a.events.parquet")["kind"].to_pylist()
    with pytest.raises(attbench.InputError, match=r"does not write \.xlsx"):
        export(Recording(path), tmp_path / "a.xlsx")


def test_a_missing_extra_is_named(run, path, tmp_path, monkeypatch):
    for name in ("pandas", "pyarrow"):
        monkeypatch.setitem(sys.modules, name, None)
    for needs_it in (run.to_pandas, lambda: export(Recording(path), tmp_path / "a.parquet")):
        with pytest.raises(attbench.InputError, match=r"pip install 'attbench\[tables\]'"):
            needs_it()
    assert not list(tmp_path.iterdir())
