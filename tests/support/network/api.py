"""The API served from a thread of the test process, around the real pipeline and the twin."""

import asyncio
import json
import queue
import socket
import subprocess
import threading
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import paho.mqtt.client as paho
import pytest
import uvloop

from bench_config.loading import amended, load_config
from service.api import limits
from service.api.server import bind, serve
from service.loop.process import Lease
from service.loop.process.client import TickClient
from service.twin.simulation import Simulation
from tests.support.tools import free_port, require, wait_for

TIMEOUT = 60
HANDSHAKE = (
    b"GET /api/v1/stream HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


class TwinTick(TickClient):
    """The client's own bookkeeping, fed by a simulation in place of the tick process."""

    def __init__(self, config):
        super().__init__(config)
        self.simulation = Simulation(config, seed=1, epoch=time.time())
        self.simulation.wait_until_ready()
        self.simulation.pipeline.take_events()
        self.lease = Lease(self.simulation.pipeline)
        self.commands = []  # all but renewals
        self.ticks = 0
        self.paused = False

    async def run(self):
        while True:
            if not self.paused:
                self.step()
            await asyncio.sleep(0.02)

    async def command(self, command):
        self.lease.apply(command, time.monotonic())
        if command.action != "lease":
            self.commands.append(command)
        self.step()

    def step(self, count=1):
        self._loop = asyncio.get_running_loop()
        pipeline = self.simulation.pipeline
        self.lease.enforce(time.monotonic())
        for _ in range(count):
            self.simulation.step()
            self.ticks += 1
            self._on_snapshot(pipeline.snapshot() | {"late_us": 40e-6, "busy_us": 90e-6})
        loop = {"rate_hz": self._config.loop.rate_hz, "ticks": self.ticks, "missed": 0, "dropped": 0}
        timing = {"late_p99_us": 40.0, "late_max_us": 40.0, "busy_p99_us": 90.0, "realtime": {"fifo": False}}
        devices = {role: {"connected": True, "counters": {}} for role in ("imu", "actuator")}
        self.status = pipeline.status() | {"loop": loop | timing, "devices": devices}
        self.status["lease"] = self.lease.status(time.monotonic())
        if events := pipeline.take_events():
            reference = pipeline.reference
            self._on_settings(
                pipeline.parameters.model_dump(mode="json"), reference and reference.model_dump(mode="json")
            )
        for event in events:
            self._on_event(event)


class Served:
    def __init__(self, config, listeners, path, token):
        self.config, self.listeners = config, listeners
        self.tick = TwinTick(config)
        self.url = f"http://127.0.0.1:{config.http.port}"
        self.stream_url = f"ws://127.0.0.1:{config.http.port}/api/v1/stream"
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.api = httpx.Client(
            base_url=f"{self.url}/api/v1", headers=headers, timeout=TIMEOUT, trust_env=False, verify=False
        )
        self.loop_errors = []
        self._ready = threading.Event()
        self._thread = threading.Thread(target=uvloop.run, args=(self._serve(path),), daemon=True)
        self._thread.start()
        wait_for(lambda: self._ready.is_set() or not self._thread.is_alive(), TIMEOUT)
        assert self._ready.is_set()

    async def _serve(self, path):
        self._loop, self._ending = asyncio.get_running_loop(), asyncio.Event()
        self._loop.set_exception_handler(lambda _, context: self.loop_errors.append(context))
        self.tick.step()
        ticking = asyncio.create_task(self.tick.run())
        async with serve(self.config, self.listeners, self.tick, None, path) as self.running:
            self._ready.set()
            await self._ending.wait()
        ticking.cancel()

    def call(self, function, *arguments):
        """Run `function` on the service's event loop."""

        async def run():
            result = function(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self._loop).result(TIMEOUT)

    def run_ticks(self, count):
        """As fast as the event loop can carry them away."""

        async def run():
            for _ in range(count // 10):
                self.tick.step(10)
                await asyncio.sleep(0.001)

        self.call(run)

    def status(self):
        return self.api.get("/status").json()

    def settle(self):
        """Back to a disarmed rig with no fault."""
        for action in ("disarm", "reset"):
            wait_for(lambda action=action: self.api.post(f"/{action}").status_code == 200)
        self.tick.commands.clear()

    def close(self):
        self.api.close()
        self._loop.call_soon_threadsafe(self._ending.set)
        self._thread.join(TIMEOUT)
        assert not self._thread.is_alive()
        assert self.loop_errors == []


@contextmanager
def serving(patch=None, source="air-bearing", token=None, password=None, embedded=False):
    """Unless `patch` names a broker or `embedded` asks for one, MQTT finds a port that refuses it."""
    with ExitStack() as stack:
        closed = stack.enter_context(socket.socket())
        closed.bind(("127.0.0.1", 0))
        mqtt = {"port": free_port()} if embedded else {"host": "127.0.0.1", "port": closed.getsockname()[1]}
        config = amended(
            amended(load_config(source), {"http": {"port": free_port()}, "mqtt": mqtt}), patch or {}
        )
        with pytest.MonkeyPatch.context() as environment:
            environment.setenv("ATTBENCH_TOKEN", token or "")
            environment.setenv("ATTBENCH_MQTT_PASSWORD", password or "")
            listeners = stack.enter_context(bind(config))
        served = Served(config, listeners, source if isinstance(source, Path) else None, token)
        stack.callback(served.close)
        yield served


def deaf_client(port):
    """A stream client that never reads."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.connect(("127.0.0.1", port))
    connection.sendall(HANDSHAKE)
    return connection


class Mosquitto:
    def __init__(self, folder, *settings):
        self.port = free_port()
        self._file = folder / f"mosquitto-{self.port}.conf"
        # Started by root, it would otherwise become a user that cannot read the test's files.
        lines = [f"listener {self.port} 127.0.0.1", "user root", *(settings or ["allow_anonymous true"])]
        self._file.write_text("\n".join(lines) + "\n")
        self._program = require("mosquitto")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.process = subprocess.Popen([self._program, "-c", self._file], stderr=subprocess.DEVNULL)
        wait_for(self._is_listening)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _is_listening(self):
        assert self.process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True


class Watcher:
    """Another MQTT client. It keeps the JSON of each message, by topic."""

    def __init__(
        self, port, name, topics=("status", "parameters", "events", "reply"), login=None, ca_file=None
    ):
        self.prefix = f"attbench/{name}/"
        self.messages = {}
        self._subscribed = queue.Queue()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        if login:
            self.client.username_pw_set(*login)
        if ca_file:
            self.client.tls_set(str(ca_file))
        self.client.on_message = self._on_message
        self.client.on_connect = lambda *_: self.client.subscribe([(self.prefix + t, 1) for t in topics])
        self.client.on_subscribe = lambda *_: self._subscribed.put(True)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        self._subscribed.get(timeout=TIMEOUT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
        # paho closes its wake-up sockets only when it is collected, which these cycles would put off.
        self.client.on_message = self.client.on_connect = self.client.on_subscribe = None
        del self.client

    def _on_message(self, _client, _data, message):
        topic, item = message.topic.removeprefix(self.prefix), json.loads(message.payload)
        self.messages.setdefault(topic, []).append(item)

    def first(self, topic, **wanted):
        def found():
            return [item for item in self.messages.get(topic, ()) if wanted.items() <= item.items()]

        return wait_for(found, TIMEOUT, 0.005)[0]

    def wait_for_state(self, state):
        wait_for(lambda: (self.messages.get("status") or [{}])[-1].get("state") == state, TIMEOUT)

    def publish(self, payload, retain=False):
        self.client.publish(self.prefix + "command", payload, retain=retain)

    def send(self, action, **more):
        identity = uuid.uuid4().hex
        self.publish(json.dumps({"id": identity, "action": action, **more}))
        return identity

    def command(self, action, **more):
        return self.first("reply", id=self.send(action, **more))


@pytest.fixture
def rig(served, monkeypatch):
    """The module's `served`, disarmed, with no limit that depends on how fast the machine is."""
    monkeypatch.setattr(limits, "COMMANDS_PER_SECOND", 1e9)
    monkeypatch.setattr(limits, "COMMAND_WAIT_SECONDS", TIMEOUT)
    served.settle()
    return served
