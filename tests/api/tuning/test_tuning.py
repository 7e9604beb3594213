import json
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor, wait

import httpx
import psutil
import pytest

from bench_config.loading import load_config
from service.api import limits
from service.loop.core import Command, trip
from tests.support.network.api import TIMEOUT, Watcher, serving
from tests.support.tools import ROOT, wait_for

MOODY = "tests.support.network.api_controllers:Moody"
CONTROL = f'\n[control]\n# Chosen with care.\ncontroller = "{MOODY}"\nuse_gyro = false  # on purpose\n'


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    file = tmp_path_factory.mktemp("config") / "rig.toml"
    shutil.copy(ROOT / "bench_config/profiles/air-bearing.toml", file)
    file.write_text(file.read_text() + CONTROL)
    return file


@pytest.fixture(scope="module")
def served(file):
    with pytest.MonkeyPatch.context() as environment:
        environment.setenv("PYTHONPATH", str(ROOT))
        with serving(source=file, embedded=True) as served:
            yield served


@pytest.fixture(autouse=True)
def _as_configured(rig, monkeypatch):
    monkeypatch.setattr(limits, "PREFLIGHT_SECONDS", TIMEOUT)
    set_directly(rig)
    rig.tick.commands.clear()


@pytest.fixture
def pool():
    with ThreadPoolExecutor(8) as pool:
        yield pool


def set_directly(rig, **changes):
    rig.call(
        rig.tick.command, Command("set_parameters", rig.config.control.model_dump(mode="json") | changes)
    )


def in_mood(mood, folder=""):
    return {"options": {"mood": mood, "folder": str(folder)}}


def until_flying(folder):
    return int(wait_for(lambda: (folder / "flying").exists() and (folder / "flying").read_text(), TIMEOUT))


def test_a_patch_is_flown_then_applied_whole(rig):
    patch = {"controller": "funnel", "k_w": [0.6, 0.65, 0.9], "tracking_funnel": {"final_deg": 3}}
    before = rig.api.get("/parameters")
    reply = rig.api.patch("/parameters", json=patch, headers={"If-Match": before.headers["ETag"]})
    assert json.loads(reply.headers["Attbench-Prediction"])["peak_rate_deg_s"] > 0
    control = rig.tick.simulation.pipeline.parameters
    assert (control.k_w, control.tracking_funnel.final_deg) == ((0.6, 0.65, 0.9), 3)
    assert control.tracking_funnel.ell == before.json()["tracking_funnel"]["ell"]
    after = rig.api.get("/parameters")
    assert reply.json() == after.json()
    assert reply.headers["ETag"] == after.headers["ETag"] != before.headers["ETag"]


def test_a_dry_run_only_predicts_and_shows_what_a_patch_would_displace(rig):
    set_directly(rig, options={"damping": 0.8}, k_c=0.3, tracking_funnel={"final_deg": 3})
    patch = {"controller": None, "k_c": None, "tracking_funnel": {"xi_inf": 0.01}}
    reply = rig.api.patch("/parameters?dry_run=true", json=patch).json()
    table = reply["parameters"]
    assert reply["prediction"]["ok"]
    assert (table["controller"], table["options"], table["k_c"]) == ("funnel", {}, None)
    assert (table["tracking_funnel"]["xi_inf"], table["tracking_funnel"]["final_deg"]) == (0.01, None)
    assert len(rig.tick.commands) == 1


@pytest.mark.parametrize("query", ["", "?dry_run=true"])
def test_a_patch_that_diverges_is_refused_with_the_prediction(rig, query):
    reply = rig.api.patch(f"/parameters{query}", json=in_mood("backwards"))
    prediction = reply.json()["prediction"]
    assert (reply.status_code, prediction["ok"]) == (422, False)
    assert prediction["reason"] in reply.json()["reason"]
    assert rig.tick.commands == []


def test_a_plug_ins_parameters_work_over_rest_and_mqtt(rig):
    assert "mood" in rig.api.get("/parameters/schema").json()["properties"]["options"]["properties"]
    assert list(rig.api.patch("/parameters", json=in_mood("sulks")).json()["problems"]) == ["options.mood"]
    reply = rig.api.patch("/parameters", json={"options": {"damping": 0.8, "mood": None}})
    assert reply.json()["options"] == {"damping": 0.8}
    with Watcher(rig.config.mqtt.port, rig.config.name) as watcher:
        watcher.wait_for_state("disarmed")
        stale = watcher.command("set_parameters", value={}, if_match='"0"')
        assert "changed since you read" in stale["reason"]
        done = watcher.command(
            "set_parameters", value={"options": {"bandwidth": 2.0}}, if_match=stale["etag"]
        )
        assert (done["ok"], done["prediction"]["ok"]) == (True, True)
        assert watcher.first("parameters", options={"damping": 0.8, "bandwidth": 2.0}) == done["value"]
        assert "bandwidth" in watcher.first("events", kind="parameters", origin="mqtt")["message"]


def test_an_estimators_options_work_over_rest_and_mqtt_and_go_with_it(rig):
    def schema():
        return rig.api.get("/parameters/schema").json()["properties"]["estimator_options"]["properties"]

    assert not schema()
    reply = rig.api.patch(
        "/parameters", json={"estimator": "kalman", "estimator_options": {"bias_drift": -1}}
    )
    assert list(reply.json()["problems"]) == ["estimator_options.bias_drift"]
    set_directly(rig, estimator="kalman", estimator_options={"adapt": False})
    assert "bias_drift" in schema()
    with Watcher(rig.config.mqtt.port, rig.config.name) as watcher:
        watcher.first("parameters", estimator="kalman")
        done = watcher.command(
            "set_parameters", value={"estimator_options": {"adapt": None, "bias_drift": 1e-4}}
        )
        assert (done["prediction"]["ok"], done["value"]["estimator_options"]) == (True, {"bias_drift": 1e-4})
    assert rig.api.patch("/parameters", json={"estimator": "observer"}).json()["estimator_options"] == {}


def test_a_request_cannot_make_the_service_import_a_module(rig):
    reply = rig.api.patch(
        "/parameters", json={"controller": "tests.support.network.api_controllers:QuaternionPd"}
    )
    assert "only in the config file" in reply.json()["problems"]["controller"]


def test_a_plug_in_that_fails_on_the_twin_is_refused_and_tuning_goes_on(rig, tmp_path, monkeypatch, pool):
    assert "in the plug-in" in rig.api.patch("/parameters", json=in_mood("raises")).json()["reason"]
    assert "without an answer" in rig.api.patch("/parameters", json=in_mood("crashes")).json()["reason"]
    with monkeypatch.context() as patch:
        patch.setattr(limits, "PREFLIGHT_SECONDS", 1)
        hung = pool.submit(rig.api.patch, "/parameters", json=in_mood("spins", tmp_path))
        worker = psutil.Process(until_flying(tmp_path))
        assert "did not finish within 1 s" in hung.result().json()["reason"]
    wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    assert rig.tick.commands == []
    assert rig.api.patch("/parameters", json={}).status_code == 200


def test_stop_does_not_wait_behind_a_trial_and_what_it_overtook_is_refused(rig, tmp_path):
    with Watcher(rig.config.mqtt.port, rig.config.name) as watcher:
        watcher.wait_for_state("disarmed")
        trial = watcher.send("set_parameters", value=in_mood("waits", tmp_path), dry_run=True)
        behind = [watcher.send("reset"), watcher.send("arm")]
        until_flying(tmp_path)
        assert watcher.command("stop")["state"] == "fault"
        assert rig.api.post("/stop").status_code == 200
        assert len(watcher.messages["reply"]) == 1
        (tmp_path / "go").touch()
        assert watcher.first("reply", id=trial)["ok"]
        assert all("overtook" in watcher.first("reply", id=identity)["reason"] for identity in behind)
    assert [command.action for command in rig.tick.commands] == ["stop", "stop"]


def test_of_operators_who_read_the_same_table_only_the_first_writes(rig, tmp_path, pool):
    headers = {"If-Match": rig.api.get("/parameters").headers["ETag"]}
    first = pool.submit(rig.api.patch, "/parameters", json=in_mood("waits", tmp_path), headers=headers)
    until_flying(tmp_path)
    others = [
        pool.submit(rig.api.patch, "/parameters", json={"k_c": 0.3}, headers=headers)
        for _ in range(limits.WAITING_PATCHES + 1)
    ]
    wait_for(lambda: any(other.done() for other in others))
    (tmp_path / "go").touch()
    assert first.result().status_code == 200
    assert sorted(other.result().status_code for other in others) == [412, 412, 412, 412, 429]


def test_a_patch_does_not_bring_back_what_was_rolled_back_during_its_trial(rig, tmp_path, pool):
    set_directly(rig, k_c=99.0)
    trial = pool.submit(rig.api.patch, "/parameters", json=in_mood("waits", tmp_path))
    until_flying(tmp_path)
    set_directly(rig)
    (tmp_path / "go").touch()
    assert trial.result().status_code == 409
    assert rig.api.get("/parameters").json()["k_c"] is None


def test_a_trial_that_the_end_of_the_service_cuts_short_is_answered(tmp_path, pool):
    with serving({"control": {"controller": MOODY}}) as served:
        url, patch = f"{served.url}/api/v1/parameters", in_mood("spins", tmp_path)
        trial = pool.submit(httpx.patch, url, json=patch, timeout=TIMEOUT, trust_env=False)
        worker = psutil.Process(until_flying(tmp_path))
    assert "service is ending" in trial.result().json()["reason"]
    assert not worker.is_running()


def test_saving_keeps_comments_and_loads_again_as_the_same_table(rig, file):
    set_directly(rig, k_w=[0.6, 0.65, 0.9], options={"damping": 0.8}, tracking_funnel={"final_deg": 3})
    assert rig.api.post("/parameters/save", headers={"If-Match": '"old"'}).status_code == 412
    assert rig.api.post("/parameters/save").json() == {"ok": True, "file": "rig.toml"}
    assert load_config(file).control == rig.tick.simulation.pipeline.parameters
    assert CONTROL in file.read_text()
    saved = [event for event in rig.api.get("/events").json()["events"] if event["kind"] == "saved"]
    assert saved[-1]["origin"] == "rest 127.0.0.1"
    set_directly(rig)
    rig.api.post("/parameters/save")
    assert tomllib.loads(file.read_text())["control"] == {"controller": MOODY, "use_gyro": False}


def test_saving_warns_before_it_overwrites_an_edit_made_by_hand(rig, file):
    edited = file.read_text().replace("use_gyro = false", "use_gyro = true")
    file.write_text(edited)
    assert rig.api.post("/parameters/save").status_code == 409
    assert file.read_text() == edited
    assert rig.api.post("/parameters/save").status_code == 200
    assert load_config(file).control.use_gyro is False


def save_on_trial(rig, pool):
    """A Save that is sent while an armed rig tries a new bandwidth."""
    rig.call(rig.tick.command, Command("arm"))
    rig.call(rig.tick.step, 200)
    set_directly(rig, control_bandwidth=1.25)
    assert rig.api.get("/status").json()["on_trial"] is True
    saving = pool.submit(rig.api.post, "/parameters/save")
    assert not wait([saving], timeout=0.3).done
    return saving


def test_a_save_waits_until_the_parameters_have_stood_their_trial(rig, file, pool):
    saving = save_on_trial(rig, pool)
    assert load_config(file).control.control_bandwidth != 1.25
    rig.call(rig.tick.step, 1001)
    assert saving.result().status_code == 200
    assert load_config(file).control.control_bandwidth == 1.25
    set_directly(rig)
    rig.settle()
    assert rig.api.post("/parameters/save").status_code == 200


def test_parameters_that_the_rig_takes_back_are_not_saved(rig, file, pool):
    before, saving = file.read_text(), save_on_trial(rig, pool)
    rig.call(rig.tick.command, trip("rate", "The body turns too fast."))
    assert "taken back" in saving.result().json()["reason"]
    assert rig.api.get("/parameters").json()["control_bandwidth"] != 1.25
    assert file.read_text() == before


def test_a_read_only_file_is_named_as_the_reason(rig, file):
    file.chmod(0o444)
    reply = rig.api.post("/parameters/save")
    file.chmod(0o644)
    assert (reply.status_code, "read-only" in reply.json()["reason"]) == (409, True)
