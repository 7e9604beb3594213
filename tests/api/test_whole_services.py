"""Real processes: several rigs on one broker, and what a kill leaves behind."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import httpx
import psutil

from tests.support.api import PATIENCE, Mosquitto, Watcher
from tests.support.service import Service, running_service
from tests.support.tools import ROOT, wait_for

NAMES = ("table", "table2", "tisch-ä")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_three_rigs_on_one_broker_obey_only_their_own_commands_and_a_killed_one_shows_offline(tmp_path):
    def is_stopped(name):
        return "stop" in [fault["name"] for fault in rigs[name].status()["faults"]]

    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        shared = ["mqtt.host=127.0.0.1", f"mqtt.port={broker.port}", "mqtt.allow_commands=true"]
        rigs, watchers = {}, {}
        for name in NAMES:
            options = [f"--set={setting}" for setting in (f"name={name}", "recording.enabled=false", *shared)]
            rigs[name] = stack.enter_context(closing(Service(tmp_path, "air-bearing", *options)))
            watchers[name] = stack.enter_context(Watcher(broker.port, name))
        for name in NAMES:
            watchers[name].first("status", name=name)
        for count, name in enumerate(NAMES, 1):
            assert watchers[name].command("stop")["ok"]
            assert tuple(filter(is_stopped, NAMES)) == NAMES[:count]

        rigs["table2"].process.kill()
        watchers["table2"].wait_for_state("offline")
        with Watcher(broker.port, "table2") as latecomer:
            latecomer.wait_for_state("offline")
        for name in ("table", "tisch-ä"):
            assert watchers[name].command("reset")["ok"]
            assert "offline" not in [status["state"] for status in watchers[name].messages["status"]]


def test_when_the_service_is_killed_the_broker_and_even_a_hung_worker_end(tmp_path):
    options = ["--set=control.controller=tests.support.api_controllers:Moody"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with running_service(tmp_path, "air-bearing", *options, env=environment) as service:
        (recording,) = service.api.get("/recordings").json()["recordings"]
        assert service.api.get(f"/recordings/{recording['name']}").content.startswith(b"\x89MCAP")
        with ThreadPoolExecutor() as pool:
            patch = {"options": {"mood": "spins", "folder": str(tmp_path)}}
            trial = pool.submit(service.api.patch, "/parameters", json=patch)
            wait_for((tmp_path / "flying").exists, PATIENCE)
            children = service.children()
            service.process.kill()
            with suppress(httpx.TransportError):
                trial.result()
        assert len(children) >= 4
        wait_for(lambda: all(map(has_ended, children)), PATIENCE)
        assert "Traceback" not in service.output
