"""Against real Mosquitto."""

import gc
import json
import signal
import subprocess
import sys

import psutil
import pytest

from service.api import limits
from service.api.mqtt import connection as _mqtt
from tests.support.network.api import TIMEOUT, Mosquitto, Watcher, serving
from tests.support.tools import require, wait_for

PASSWORD = "correct horse"


def on(broker, **settings):
    return {"name": "table", "mqtt": {"port": broker.port, "rate_hz": 200} | settings}


def mqtt_problem(served):
    return wait_for(lambda: served.status()["mqtt"]["problem"])


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        yield broker


@pytest.fixture(scope="module")
def served(broker):
    with serving(on(broker, allow_commands=True)) as served:
        yield served


@pytest.fixture
def watcher(rig, broker):
    wait_for(lambda: rig.status()["mqtt"]["connected"])
    with Watcher(broker.port, "table") as watcher:
        watcher.wait_for_state("disarmed")
        yield watcher


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    key, certificate, passwords = folder / "key.pem", folder / "ca.pem", folder / "passwords"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=broker".split()  # noqa: SIM905
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([require("openssl"), *request, *names], check=True, capture_output=True)
    subprocess.run([require("mosquitto_passwd"), "-b", "-c", passwords, "table", PASSWORD], check=True)
    settings = f"certfile {certificate}", f"keyfile {key}", f"password_file {passwords}"
    with Mosquitto(folder, *settings) as broker:
        broker.ca_file = str(certificate)
        yield broker


def test_a_late_subscriber_gets_state_and_live_telemetry(rig, watcher, broker):
    assert watcher.first("parameters") == rig.api.get("/parameters").json()
    command = [require("mosquitto_sub"), "-p", str(broker.port), "-t", "attbench/table/telemetry", "-C", "1"]
    sample = json.loads(
        subprocess.run([*command, "-h", "127.0.0.1"], capture_output=True, timeout=TIMEOUT).stdout
    )
    assert {"timestamp", "tick", "q_w", "state_code", "wheel_0_rpm"} <= set(sample)
    assert set(sample) < set(rig.api.get("/telemetry").json())
    assert None not in sample.values()


def test_commands_run_in_order_and_each_reply_repeats_its_id(rig, watcher):
    sent = [
        watcher.send("set_reference", value={"kind": "hold", "euler_deg": [0, 0, 5]}),
        watcher.send("arm"),
    ]
    assert watcher.first("reply", id=sent[1])["state"] == "armed"
    assert [(reply["id"], reply["ok"]) for reply in watcher.messages["reply"]] == [
        (id_, True) for id_ in sent
    ]
    watcher.wait_for_state("armed")
    assert watcher.first("events", kind="arm")["origin"] == "mqtt"


def test_a_refusal_is_the_same_as_over_rest(rig, watcher):
    rig.api.post("/stop")
    assert rig.api.post("/arm").json().items() <= watcher.command("arm").items()
    bad = {"kind": "hold", "euler": [0, 0, 1]}
    assert (
        rig.api.put("/reference", json=bad).json().items()
        <= watcher.command("set_reference", value=bad).items()
    )


@pytest.mark.parametrize(
    ("payload", "identity", "words"),
    [
        ("arm", None, "not valid JSON"),
        ('["arm"]', None, "is a JSON object"),
        ('{"id": 1}', 1, "action: this key is required"),
        ('{"id": 2, "action": ["arm"]}', 2, "action: should be a valid string"),
        ('{"id": 3, "action": "excite", "value": [0, 0, 0]}', 3, "choose from stop"),
        ('{"id": 4, "action": "set_parameters", "value": {"k_w": NaN}}', 4, "k_w: should be a finite"),
        ('{"id": 5, "action": "set_parameters", "value": {}, "dryrun": true}', 5, "did you mean 'dry_run'"),
        ('{"id": 6, "action": "arm", "dry_run": true}', 6, "Only set_parameters"),
        ('{"id": [7], "action": "arm"}', None, "id: should be"),
        pytest.param('{"action": "arm"}' + " " * 70_000, None, "64 KiB", id="large"),
    ],
)
def test_a_bad_command_is_answered_with_its_cause_and_changes_nothing(rig, watcher, payload, identity, words):
    watcher.publish(payload)
    assert words in watcher.first("reply", id=identity, ok=False)["reason"]
    assert rig.tick.commands == []


def test_a_flood_is_rate_limited_but_the_stop_after_it_is_not(rig, watcher, monkeypatch):
    monkeypatch.setattr(limits, "COMMANDS_PER_SECOND", 0)
    flood = [watcher.send("reset") for _ in range(2 * limits.COMMAND_BURST)]
    watcher.publish('{"action": "stop", "unheard of": NaN}')
    assert watcher.first("reply", id=None)["ok"]
    assert "limited" in watcher.first("reply", id=flood[-1])["reason"]
    wait_for(lambda: len(watcher.messages["reply"]) == len(flood) + 1)
    assert rig.status()["state"] == "fault"


def test_a_stalled_broker_costs_only_counted_telemetry(rig, watcher, broker):
    assert watcher.command("arm")["ok"]
    broker.process.send_signal(signal.SIGSTOP)
    try:
        before = rig.status()["mqtt"]
        wait_for(lambda: rig.run_ticks(200) or rig.status()["mqtt"]["dropped"] > before["dropped"] + 500)
        assert rig.status()["state"] == "armed"
    finally:
        broker.process.send_signal(signal.SIGCONT)
    published = rig.status()["mqtt"]["published"]
    wait_for(lambda: rig.status()["mqtt"]["published"] > published + 10)


def test_broker_restarts_are_survived_and_leave_nothing_behind(rig, broker, monkeypatch):
    monkeypatch.setattr(_mqtt, "_LONGEST_RETRY_SECONDS", 0.02)

    def held_after(restarts):
        for _ in range(restarts):
            reconnects = wait_for(lambda: (mqtt := rig.status()["mqtt"])["connected"] and mqtt)["reconnects"]
            broker.kill()
            broker.start()
            wait_for(lambda reconnects=reconnects: rig.status()["mqtt"]["reconnects"] > reconnects)
        gc.collect()
        clients = sum(type(item).__name__ == "Client" for item in gc.get_objects())
        return clients, psutil.Process().num_fds(), sys.getallocatedblocks()

    monkeypatch.setattr(rig.tick, "paused", True)
    before, after = held_after(2), held_after(10)
    assert after[0] <= before[0] + 1
    assert after[1] <= before[1] + 2
    assert after[2] <= before[2] + 1000  # the events that tell of the restarts are kept
    with Watcher(broker.port, "table") as watcher:
        watcher.first("parameters")
        assert watcher.command("arm")["ok"]


def test_a_retained_command_is_ignored_and_a_clean_exit_shows_offline(broker):
    with Watcher(broker.port, "second", ("status", "reply", "command")) as watcher:
        watcher.publish('{"id": "old", "action": "arm"}', retain=True)
        watcher.first("command")
        with serving(on(broker, allow_commands=True) | {"name": "second"}) as served:
            watcher.wait_for_state("disarmed")
            assert watcher.command("reset")["ok"]
            assert [command.action for command in served.tick.commands] == ["reset"]
        assert watcher.first("status", state="offline")["timestamp"] > 0


def test_with_tls_and_a_password_it_connects_and_commands_are_off_until_allowed(secure):
    settings = on(secure, username="table", tls=True, ca_file=secure.ca_file)
    with (
        serving(settings, password=PASSWORD) as served,
        Watcher(secure.port, "table", login=("table", PASSWORD), ca_file=secure.ca_file) as watcher,
    ):
        watcher.wait_for_state("disarmed")
        assert "mqtt.allow_commands = true" in watcher.command("arm")["reason"]
        assert served.tick.commands == []
        assert PASSWORD not in served.api.get("/config").text


def test_a_wrong_password_is_named(secure):
    with serving(on(secure, username="table", tls=True, ca_file=secure.ca_file), password="wrong") as served:
        assert "ATTBENCH_MQTT_PASSWORD" in mqtt_problem(served)


def test_a_certificate_from_an_unknown_authority_is_refused(secure):
    with serving(on(secure, username="table", tls=True), password=PASSWORD) as served:
        assert "untrusted certificate" in mqtt_problem(served)
