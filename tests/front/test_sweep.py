import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import tomlkit
from typer.testing import CliRunner

import attbench
from service.cli._main import app
from tests.support.lab import SHORT_EXPERIMENT


def sweep(executor):
    values = {"control.k_c": [0.1, 0.2]}
    return attbench.sweep("air-bearing", values, seeds=[4, 5], duration=0.2, executor=executor)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_one_core_all_cores_and_dask_give_the_same_numbers(tmp_path):
    from distributed import Client

    def experiment(*flags):
        (file := tmp_path / "trial.toml").write_text(tomlkit.dumps(SHORT_EXPERIMENT))
        return json.loads(CliRunner().invoke(app, ["experiment", str(file), "--json", *flags]).stdout)

    with ThreadPoolExecutor(1) as one_core:
        rows = sweep(one_core)
    assert [(row["control.k_c"], row["seed"]) for row in rows] == [(0.1, 4), (0.1, 5), (0.2, 4), (0.2, 5)]
    assert len({row["tracking_rms_deg"] for row in rows}) == 4
    alone = attbench.simulate(seed=5, duration=0.2, overrides={"control.k_c": 0.2})
    assert rows[3]["tracking_rms_deg"] == alone.summary["tracking_rms_deg"]
    assert sweep(None) == rows
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}
    with Client(n_workers=1, threads_per_worker=2, local_directory=tmp_path, **local) as cluster:
        assert sweep(cluster) == rows
        on_dask = experiment("--runs=1", "--executor", cluster.scheduler.address)
    assert on_dask == experiment("--runs=1", "--executor=concurrent.futures:ThreadPoolExecutor")


def test_a_run_that_cannot_be_flown_costs_only_its_row():
    values = {"reference": [{"kind": "hold", "euler_deg": [80, 0, 0]}, {"kind": "hold"}]}
    with ThreadPoolExecutor(1) as executor:
        bad, good = attbench.sweep("air-bearing", values, duration=0.01, executor=executor)
    assert ("reference" in bad["error"], bad["peak_torque"], good["error"]) == (True, None, None)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ({"control.kc": [1]}, {}, "did you mean 'k_c'"),
        ({"control.k_c": [0.1, -1]}, {}, "control.k_c"),
        ({"control.controller": "pd"}, {}, "give a list"),
        ({"control.controller": ["pdd"]}, {}, "control.controller: there is none named 'pdd'"),
        ({}, {"seeds": range(10**12)}, "over the limit"),
        ({}, {"seeds": 5}, "seeds: give a list"),
        ({}, {"duration": 0}, "give seconds"),
        ({}, {"executor": "dask"}, "a Dask client"),
    ],
)
def test_a_slip_is_refused_before_anything_flies(values, options, cause):
    with pytest.raises(attbench.InputError, match=cause):
        attbench.sweep("air-bearing", values, **options)


def test_dask_is_optional(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = CliRunner().invoke(
        app, ["experiment", "examples/slew.toml", "--runs=1", "--executor=tcp://127.0.0.1:1"]
    )
    assert "pip install 'attbench[dask]'" in str(result.exception)
