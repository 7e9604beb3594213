"""A real Mosquitto whose access list is changed while the rig is connected."""

import asyncio
import signal
import socket
from contextlib import contextmanager

from service.api.mqtt import _hearing
from tests.support.network.api import Mosquitto, Watcher, serving
from tests.support.tools import wait_for

EVERYTHING = "topic readwrite #\n"
NO_PROBE = EVERYTHING + "topic deny attbench/table/probe\n"


@contextmanager
def rig_under(rules, folder, monkeypatch):
    monkeypatch.setattr(_hearing, "_PROBE_SECONDS", 0.1)
    monkeypatch.setattr(_hearing, "_DEAF_SECONDS", 0.7)
    (acl := folder / "acl").write_text(rules)
    with (
        Mosquitto(folder, "allow_anonymous true", f"acl_file {acl}") as broker,
        serving({"name": "table", "mqtt": {"port": broker.port, "allow_commands": True}}) as served,
    ):

        def change_rules(rules):
            acl.write_text(rules)
            broker.process.send_signal(signal.SIGHUP)

        yield served, change_rules


def mqtt_when(served, condition):
    return wait_for(lambda: condition(mqtt := served.status()["mqtt"]) and mqtt)


def test_a_broker_that_stays_connected_but_stops_delivering_is_found_out(tmp_path, monkeypatch):
    with rig_under(EVERYTHING, tmp_path, monkeypatch) as (served, change_rules):
        assert mqtt_when(served, lambda mqtt: mqtt["hearing"])["problem"] is None
        change_rules("topic write #\n")
        assert not mqtt_when(served, lambda mqtt: mqtt["reconnects"])["hearing"]
        assert "a Stop sent through it is not heard" in served.api.get("/events").text
        change_rules(EVERYTHING)
        assert mqtt_when(served, lambda mqtt: mqtt["hearing"])["problem"] is None


def test_an_access_list_without_the_probe_costs_only_the_proof(tmp_path, monkeypatch):
    with rig_under(NO_PROBE, tmp_path, monkeypatch) as (served, _):
        mqtt = mqtt_when(served, lambda mqtt: mqtt["problem"])
        assert "attbench/table/probe" in mqtt["problem"]
        assert (mqtt["connected"], mqtt["hearing"], mqtt["reconnects"]) == (True, False, 0)
        with Watcher(served.config.mqtt.port, "table") as watcher:
            assert watcher.command("arm")["state"] == "armed"


def test_a_broker_that_hangs_up_at_the_probe_still_carries_commands(tmp_path, monkeypatch):
    async def be_hung_up_on(hearing):
        hearing._client._client.socket().shutdown(socket.SHUT_RDWR)
        await asyncio.Event().wait()

    monkeypatch.setattr(_hearing.Hearing, "send_probes", be_hung_up_on)
    with rig_under(EVERYTHING, tmp_path, monkeypatch) as (served, _):
        assert mqtt_when(served, lambda mqtt: "no proof" in (mqtt["problem"] or ""))["reconnects"] == 1
        with Watcher(served.config.mqtt.port, "table") as watcher:
            assert watcher.command("stop")["ok"]
