"""Starting and stopping everything that faces the network."""

import asyncio
import gc
import importlib
import socket
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from bench_config.models import Config
from service.api.credentials import Credentials, is_loopback, read_credentials
from service.api.listeners import listen, resolve
from service.api.mqtt.broker import EmbeddedBroker
from service.api.running_rig import RunningRig
from service.api.tuning.preflight import Preflight
from service.loop.process.client import TickClient
from service.records.mcap import Recorder

_SWITCH_SECONDS = 0.0005
_OPEN_BROKER = (
    "mqtt: HTTP needs the token, but the embedded broker takes commands from anybody on this computer. "
    "Set mqtt.username and ATTBENCH_MQTT_PASSWORD, or mqtt.allow_commands = false."
)


class Listeners(NamedTuple):
    http: socket.socket
    credentials: Credentials
    broker: EmbeddedBroker | None
    preflight: Preflight


@contextmanager
def bind(config: Config) -> Iterator[Listeners]:
    """Claims the ports before any device is touched, and starts the helper processes."""
    address = resolve("http", config.http.host, config.http.port)
    credentials = read_credentials(config.mqtt, None if is_loopback(address[1][0]) else config.http.host)
    with ExitStack() as stack:
        http, broker = stack.enter_context(listen("http", address)), None
        if config.mqtt.host is None:
            listener = stack.enter_context(listen("mqtt", resolve("mqtt", "127.0.0.1", config.mqtt.port)))
            broker = stack.enter_context(closing(EmbeddedBroker(listener, config)))
        preflight = stack.enter_context(closing(Preflight(config)))
        # The slow imports run while those two start, and before there is a tick to keep waiting.
        for module in ("rest.app", "rest.http", "mqtt.connection"):
            importlib.import_module(f"service.api.{module}")
        yield Listeners(http, credentials, broker, preflight)


@asynccontextmanager
async def serve(
    config: Config,
    listeners: Listeners,
    tick: TickClient,
    recorder: Recorder | None,
    config_path: Path | None,
) -> AsyncIterator[RunningRig]:
    from service.api.mqtt.connection import MqttLink
    from service.api.rest.app import build_app
    from service.api.rest.http import serve_http

    rig = RunningRig(config, tick, recorder, listeners.preflight, config_path)
    app = build_app(rig, listeners.credentials.token)
    unsubscribe = tick.subscribe(rig.add_sample, rig.events.add)
    if listeners.credentials.token and listeners.broker and rig.mqtt.commands and not config.mqtt.username:
        tick.note("mqtt", "warning", _OPEN_BROKER)
    mqtt = asyncio.create_task(MqttLink(rig, listeners.credentials, listeners.broker).run())
    warming = asyncio.create_task(rig.tuning.schema())
    try:
        async with serve_http(app, listeners.http, rig.http_inlet):
            try:
                with _short_pauses():
                    yield rig
            finally:
                listeners.preflight.halt()
    finally:
        await asyncio.gather(warming, return_exceptions=True)
        unsubscribe()
        # More than once if need be: before Python 3.12, aiomqtt can swallow a cancellation.
        while mqtt.cancel():
            await asyncio.wait([mqtt], timeout=1.0)


@contextmanager
def _short_pauses() -> Iterator[None]:
    """A Stop waits through any pause of the event loop, and Python's defaults allow two long ones."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)  # or the recorder's thread keeps the interpreter for 5 ms
    gc.freeze()  # or a full collection walks every imported module
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
