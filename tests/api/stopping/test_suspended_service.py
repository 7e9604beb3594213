"""The whole service, with its processes suspended. A busy machine may trip it, so events tell what ran."""

import json
from pathlib import Path

import pytest

from tests.support.network.api import Watcher
from tests.support.network.service import running_service
from tests.support.network.stalls import LONG_SECONDS, open_connection, post, suspended
from tests.support.tools import attbench, wait_for


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with running_service(tmp_path_factory.mktemp("suspended")) as service:
        yield service


@pytest.fixture
def service(running):
    running.api.post("/disarm")
    wait_for(lambda: running.api.post("/reset").json().get("state") == "disarmed", interval=0.1)
    return running


def refusals(answers):
    return {tuple(check["name"] for check in answer["checks"]) for answer in answers}


def test_nothing_that_was_sent_to_the_suspended_service_arms_it(service):
    with Watcher(service.mqtt_port, "air-bearing") as watcher:
        wait_for(lambda: service.status()["mqtt"]["connected"])
        kept = open_connection(service.port)
        with suspended(service.process.pid, LONG_SECONDS):
            waiting = [post(service.port, "arm", connection) for connection in [kept, *[None] * 40]]
            identity = watcher.send("arm")
        answers = [answer() for answer in waiting] + [watcher.first("reply", id=identity)]
    assert refusals(answers) == {("held_up",)}
    assert service.api.post("/reset").status_code == 200


def test_a_stop_that_is_read_first_after_a_short_pause_still_has_the_last_word(service):
    kept = open_connection(service.port)
    with suspended(service.process.pid):
        waiting = [post(service.port, action) for action in ("reset", "arm") * 10]
        waiting.append(post(service.port, "stop", kept))
    for answer in waiting:
        answer()
    assert "stop" in [fault["name"] for fault in service.status()["faults"]]


def test_an_arm_from_the_last_moment_of_the_ticks_pause_is_dropped(service):
    with suspended(service.status()["loop"]["pid"], 0.1):
        wait_for(lambda: service.api.get(f"{service.url}/healthz").status_code == 503)
        answer = post(service.port, "arm")
    assert "held up" in answer()["reason"]


def test_a_lapsed_lease_stops_the_rig_and_the_run_replays(service):
    def lapses():
        service.api.post("/reset")
        if service.api.post("/arm", json={"lease": 0.3}).is_error:
            return False
        service.api.post("/lease")
        return service.wait_for_state("fault")["faults"][0]["name"] == "lease_lapsed"

    wait_for(lapses, timeout=60, interval=0.25)
    assert service.status()["lease"] is None
    service.process.terminate()
    service.process.wait(20)
    (recording,) = Path(service.folder).rglob("*.mcap")
    replay = attbench("replay", recording, "--json")
    assert replay.returncode == 0, replay.stdout + replay.stderr
    assert json.loads(replay.stdout)["exact"]
