"""Real processes: several rigs on one broker, and what a kill leaves behind."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil

from tests.support.network.api import TIMEOUT, Mosquitto, Watcher
from tests.support.network.service import Service
from tests.support.tools import ROOT, wait_for

NAMES = ("table", "table2", "tisch-ä")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def kill_during_a_hung_trial(service, folder):
    with ThreadPoolExecutor() as pool:
        patch = {"options": {"mood": "spins", "folder": str(folder)}}
        trial = pool.submit(service.api.patch, "/parameters", json=patch)
        wait_for((folder / "flying").exists, TIMEOUT)
        children = service.children()
        service.process.kill()
        with suppress(httpx.TransportError):
            trial.result()
    wait_for(lambda: all(map(has_ended, children)), TIMEOUT)
    assert "Traceback" not in service.output


def test_three_rigs_on_one_broker_obey_only_their_own_commands_and_a_killed_one_shows_offline(tmp_path):
    def is_stopped(name):
        return "stop" in [fault["name"] for fault in rigs[name].status()["faults"]]

    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(tmp_path))
        shared = ["mqtt.host=127.0.0.1", f"mqtt.port={broker.port}", "mqtt.allow_commands=true"]
        shared += ["control.controller=tests.support.network.api_controllers:Moody"]
        shared += ["loop.rate_hz=50"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        rigs, watchers = {}, {}
        for name in NAMES:
            options = [f"--set={setting}" for setting in (f"name={name}", *shared)]
            rigs[name] = Service(tmp_path, "air-bearing", *options, env=environment)
            stack.callback(rigs[name].close)
            watchers[name] = stack.enter_context(Watcher(broker.port, name))
        for name in NAMES:
            watchers[name].first("status", name=name)
        for count, name in enumerate(NAMES, 1):
            assert watchers[name].command("stop")["ok"]
            assert tuple(filter(is_stopped, NAMES)) == NAMES[:count]

        kill_during_a_hung_trial(rigs["table2"], tmp_path)
        watchers["table2"].wait_for_state("offline")
        with Watcher(broker.port, "table2") as latecomer:
            latecomer.wait_for_state("offline")
        for name in ("table", "tisch-ä"):
            recording = rigs[name].status()["recording"]["file"]
            assert rigs[name].api.get(f"/recordings/{recording}").content.startswith(b"\x89MCAP")
            # After a stall of this computer, the rig refuses an old command and asks for it again.
            wait_for(lambda watcher=watchers[name]: watcher.command("reset")["ok"], interval=0.2)
            assert "offline" not in [status["state"] for status in watchers[name].messages["status"]]
            # The service has no use for numpy, which would slow every start.
            assert not any("numpy" in it.path for it in psutil.Process(rigs[name].process.pid).memory_maps())
