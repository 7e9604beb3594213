import json
import os
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest
import tomlkit
from typer.testing import CliRunner

from bench_config import BenchError, InputError
from service.cli._main import app
from service.lab.backends.remote import ServiceBackend
from service.records.mcap import Recording
from tests.support.lab import SHORT_EXPERIMENT
from tests.support.network.api import serving
from tests.support.tools import ATTBENCH, wait_for

TOKEN = "a-token-for-this-test"
ARM = {"at": 0, "action": "arm"}


@pytest.fixture(scope="module")
def served():
    with serving({"loop": {"rate_hz": 50}}, token=TOKEN) as served:
        yield served


@pytest.fixture(autouse=True)
def _settled(served, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ATTBENCH_TOKEN", TOKEN)
    served.settle()


def run(url, **changes):
    Path("trial.toml").write_text(tomlkit.dumps(SHORT_EXPERIMENT | changes))
    result = CliRunner().invoke(
        app, ["experiment", "trial.toml", "--url", url, "--json"], catch_exceptions=False
    )
    return result.exit_code, json.loads(result.stdout)


def test_a_run_is_judged_and_recorded_and_leaves_the_service_as_it_was(served):
    before = served.api.get("/parameters").json()
    steps = [
        ARM,
        {"at": 0.1, "action": "inject", "value": {"fault": "gyro_frozen"}},
        {"at": 0.2, "action": "set_reference", "value": {"kind": "hold"}},
        {"at": 0.3, "action": "set_parameters", "value": {"tracking_funnel": {"final_deg": 10}}},
    ]
    criteria = [{"metric": "peak_torque", "max": 0.05}, {"metric": "missed_ticks", "max": 0}]
    code, verdict = run(served.url, steps=steps, criteria=criteria, duration=0.5)
    assert (code, verdict["against"]) == (0, "estimate"), verdict
    actions = [command.action for command in served.tick.commands]
    assert actions[1:6] == ["arm", "inject", "set_reference", "set_parameters", "disarm"]
    assert (served.status()["state"], served.status()["warnings"]) == ("disarmed", [])
    assert served.api.get("/parameters").json() == before
    messages = list(Recording(Path(verdict["recording"])).messages())
    assert dict(messages)["verdict"]["passed"]
    assert TOKEN not in repr(messages)


def test_sigterm_disarms(served):
    def terminate_once_armed():
        wait_for(lambda: served.status()["state"] == "armed")
        os.kill(os.getpid(), signal.SIGTERM)

    (thread := threading.Thread(target=terminate_once_armed)).start()
    code, verdict = run(served.url, duration=100)
    thread.join()
    assert (code, served.status()["state"]) == (1, "disarmed")
    assert "SIGTERM" in verdict["reason"]


def test_a_rig_that_somebody_has_armed_is_left_alone(served):
    assert served.api.post("/arm").status_code == 200
    with pytest.raises(BenchError, match="somebody may be using it"):
        run(served.url)
    assert served.status()["state"] == "armed"


def test_a_latched_stop_is_not_reset_on_the_operators_behalf(served):
    served.api.post("/stop")
    code, verdict = run(served.url)
    assert (code, served.status()["state"]) == (1, "fault")
    assert "arm failed" in verdict["reason"]


@pytest.mark.parametrize(("own", "theirs"), [("stop", "stop"), ("stop", "disarm"), ("disarm", "disarm")])
@pytest.mark.parametrize("last_moment", [False, True])
def test_somebody_elses_halt_ends_the_run_though_it_changed_nothing(
    served, monkeypatch, own, theirs, last_moment
):
    command = ServiceBackend.command

    def interfere(backend, action, value=None):
        if last_moment and action == "reset":
            served.api.post(f"/{theirs}")
        command(backend, action, value)
        if not last_moment and action == "set_reference":
            served.api.post(f"/{theirs}")

    monkeypatch.setattr(ServiceBackend, "command", interfere)
    hold = {"at": 0, "action": "set_reference", "value": {"kind": "hold"}}
    steps = [{"at": 0, "action": own}, hold, {"at": 0.1, "action": "reset"}, ARM | {"at": 0.1}]
    code, verdict = run(served.url, steps=steps)
    assert not {"reset", "arm"} & {command.action for command in served.tick.commands}
    assert code == 1, verdict


def test_its_own_stop_does_not_keep_it_from_going_on(served):
    steps = [ARM, *({"at": 0.1, "action": action} for action in ("stop", "stop", "reset", "arm"))]
    code, verdict = run(
        served.url, steps=steps, criteria=[{"metric": "missed_ticks", "max": 0}], duration=0.3
    )
    assert code == 0, verdict


def test_the_rig_stays_armed_while_the_experiment_lives_and_stops_when_it_is_killed(served):
    Path("trial.toml").write_text(tomlkit.dumps(SHORT_EXPERIMENT | {"duration": 100}))
    with subprocess.Popen([ATTBENCH, "experiment", "trial.toml", "--url", served.url]) as experiment:
        try:
            seconds = wait_for(lambda: served.status()["lease"], 60)["seconds"]
            time.sleep(seconds + 0.2)
            assert served.status()["state"] == "armed"
        finally:
            experiment.kill()
    assert wait_for(lambda: served.status()["faults"])[0]["name"] == "lease_lapsed"


def test_a_wrong_token_or_address_is_named(served, monkeypatch):
    monkeypatch.setenv("ATTBENCH_TOKEN", "another")
    with pytest.raises(InputError, match="ATTBENCH_TOKEN"):
        run(served.url)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="does not answer"):
            run(f"127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(InputError, match="write it like") as refusal:
        run(served.url.replace("//", "//me:secret@"))
    assert "secret" not in str(refusal.value)
