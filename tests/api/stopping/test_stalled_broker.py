"""A real Mosquitto that is suspended while it holds commands."""

import pytest

from tests.support.network.api import Mosquitto, Watcher, serving
from tests.support.network.stalls import LONG_SECONDS, suspended
from tests.support.tools import wait_for


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="module")
def served(broker):
    with serving({"name": "table", "mqtt": {"port": broker.port, "allow_commands": True}}) as served:
        yield served


@pytest.fixture
def watcher(rig, broker):
    wait_for(lambda: rig.status()["mqtt"]["connected"])
    with Watcher(broker.port, "table") as watcher:
        wait_for(lambda: watcher.command("reset")["ok"])
        yield watcher


def accepted(watcher, identities):
    return [identity for identity in identities if watcher.first("reply", id=identity)["ok"]]


@pytest.mark.parametrize("seconds", [0.0, LONG_SECONDS])
def test_what_the_broker_held_does_not_undo_a_confirmed_stop(rig, broker, watcher, seconds):
    with suspended(broker.process.pid, seconds):
        held = [watcher.send(action) for action in ("reset", "arm") * 10]
        assert rig.api.post("/stop").json()["state"] == "fault"
    assert accepted(watcher, held) == []
    assert rig.status()["state"] == "fault"
    wait_for(lambda: watcher.command("reset")["ok"])
    assert watcher.command("arm")["state"] == "armed"


def test_nor_does_what_a_client_held_back_while_it_waited_for_an_acknowledgement(rig, watcher):
    for _ in range(5):
        assert watcher.command("stop")["ok"]  # its PUBACK for this reply makes Nagle's algorithm wait
        held = [watcher.send("reset"), watcher.send("arm")]
        rig.api.post("/stop")
        accepted(watcher, held)
        assert rig.status()["state"] == "fault"


def test_nor_a_stop_that_another_client_gave_the_same_broker(rig, broker, watcher):
    with Watcher(broker.port, "table") as other, suspended(broker.process.pid, 0.4):
        held = [watcher.send(action) for action in ("reset", "arm") * 10]
        other.send("stop")
    accepted(watcher, held)
    wait_for(lambda: "stop" in [command.action for command in rig.tick.commands])
    assert rig.tick.commands[-1].action == "stop"


def test_an_arm_that_sat_through_a_stall_is_refused_but_a_stop_is_obeyed(rig, broker, watcher):
    with suspended(broker.process.pid, LONG_SECONDS):
        arm, stop = watcher.send("arm"), watcher.send("stop")
        wait_for(lambda: "does not answer" in (rig.status()["mqtt"]["problem"] or ""))
        assert not rig.status()["mqtt"]["hearing"]
    assert accepted(watcher, [arm, stop]) == [stop]
    assert watcher.first("reply", id=arm)["checks"][0]["name"] == "held_up"
    wait_for(lambda: (mqtt := rig.status()["mqtt"])["hearing"] and mqtt["problem"] is None)


def test_plain_clients_start_again_at_once_by_either_way(rig, watcher):
    ways = {
        "rest": lambda action: rig.api.post(f"/{action}").status_code == 200,
        "mqtt": lambda action: watcher.command(action)["ok"],
    }
    for stops in ways.values():
        for starts in ways.values():
            assert [stops("stop"), starts("reset"), starts("arm")] == [True] * 3
    unawaited = [watcher.send(action) for action in ("stop", "reset", "arm")]
    assert accepted(watcher, unawaited) == unawaited


def test_a_client_that_counts_halts_is_refused_after_one_that_it_did_not_know_of(rig, watcher):
    halts = rig.status()["halts"]
    assert watcher.command("reset", halts=halts)["ok"]
    rig.api.post("/disarm")
    assert watcher.command("arm", halts=halts)["checks"][0]["name"] == "overtaken"
    assert rig.api.post("/arm", params={"halts": halts}).status_code == 409
    assert rig.api.post("/arm", params={"halts": halts + 1}).json()["state"] == "armed"


def test_a_lease_is_taken_and_renewed_over_mqtt_and_lapses_when_the_broker_stalls(rig, broker, watcher):
    assert watcher.command("lease")["checks"][0]["name"] == "lease"
    for bad in (0, True, "2", 1e9):
        assert "lease" in watcher.command("arm", value={"lease": bad})["problems"]
    assert watcher.command("arm", value={"lease": 60})["state"] == "armed"
    assert watcher.command("lease", value={"lease": 0.3})["ok"]
    with suspended(broker.process.pid):
        late = watcher.send("lease")
        assert wait_for(lambda: rig.status()["faults"])[0]["name"] == "lease_lapsed"
    assert accepted(watcher, [late]) == []
