"""The connection to the broker. Whatever the broker does, it costs only dropped and counted messages."""

import asyncio
import random
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt

from service.api.codec import encode
from service.api.credentials import Credentials
from service.api.mqtt._client import Client, advice, connect
from service.api.mqtt._commands import Commands
from service.api.mqtt._hearing import Hearing, settle
from service.api.mqtt.broker import EmbeddedBroker
from service.api.outbox import Outbox
from service.api.running_rig import RunningRig
from service.loop.telemetry import Sample

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 5.0
# A broker that accepts and then drops us, as it does two rigs of one name, must not reset the back-off.
_STEADY_SECONDS = 10.0
_STATUS_SECONDS = 1.0
_GOODBYE_SECONDS = 0.5
_BACKLOG_MESSAGES = 256


class MqttLink:
    def __init__(self, rig: RunningRig, credentials: Credentials, broker: EmbeddedBroker | None) -> None:
        self._rig, self._credentials, self._broker = rig, credentials, broker
        self._state = rig.mqtt
        self._prefix = f"attbench/{rig.config.name}/"
        self._offline = {"name": rig.config.name, "state": "offline", "state_code": -1}
        self._messages: Outbox[tuple[str, bytes]] = Outbox(_BACKLOG_MESSAGES, self._state)
        self._changed = asyncio.Event()
        self._commands = Commands(rig, lambda reply: self._messages.put(("reply", encode(reply))))
        self._connections = 0
        self._hearing: Hearing | None = None
        self._probing = True
        rig.events.listeners.append(self._add_event)

    async def run(self) -> None:
        """Until it is cancelled."""
        obeying = asyncio.create_task(self._commands.run())
        delay, jitter = _FIRST_RETRY_SECONDS, random.Random()
        try:
            with self._rig.samples.tap(self._rig.config.mqtt.rate_hz, self._state) as samples:
                while True:
                    began = time.monotonic()
                    try:
                        await self._session(samples)
                    except Exception as error:
                        self._report(advice(self._rig.config, error), " Control goes on; trying again.")
                    if time.monotonic() - began > _STEADY_SECONDS:
                        delay = _FIRST_RETRY_SECONDS
                    await asyncio.sleep(delay * jitter.uniform(0.8, 1.0))
                    delay = min(2 * delay, _LONGEST_RETRY_SECONDS)
        finally:
            obeying.cancel()

    async def _session(self, samples: Outbox[Sample]) -> None:
        if self._broker:
            self._broker.revive()
        will = aiomqtt.Will(self._prefix + "status", encode(self._offline), qos=1, retain=True)
        began = time.monotonic()
        async with connect(self._rig.config, self._credentials, will, self._receive) as client:
            # QoS 1 would add nothing to a clean session, but its window would hold a Stop at the broker.
            (granted,) = await client.subscribe(self._prefix + "command", qos=0)
            listening = await self._listen(client, time.monotonic() - began, granted == 0)
            samples.drop_all()
            jobs = self._send_samples(client, samples), self._send_messages(client), self._send_state(client)
            tasks = [asyncio.create_task(job) for job in (*listening, *jobs, _until_lost(client))]
            try:
                try:
                    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                finally:
                    self._state.connected = self._state.hearing = False
                    await _end(tasks)
            except asyncio.CancelledError:
                await self._say_goodbye(client)
                raise
            done.pop().result()

    async def _listen(self, client: Client, took: float, granted: bool) -> list[Coroutine[Any, Any, None]]:
        """Announces the connection once commands would be taken. Gives the jobs that keep that true."""
        if not (self._state.commands and granted):
            self._note_connection()
            if self._state.commands:
                fix = f"Let the rig read {self._prefix}command in its access list."
                self._note_hearing(f"the broker will not pass on commands, Stop included. {fix}")
            return []
        # Some brokers hang up on a client that uses a forbidden topic. Commands matter more than the proof.
        hung_up = self._probing and self._hearing is not None and self._hearing.is_undecided
        self._probing = self._broker is not None or not hung_up
        inlet = self._rig.mqtt_inlet
        self._hearing = hearing = Hearing(client, self._prefix, inlet, self._note_hearing)
        if self._connections or self._broker is None:  # at first, our own is slow only from starting
            await settle(took)
        await inlet.advance(hearing.flush)
        self._note_connection()
        probes = [hearing.send_probes()] if self._probing else []
        return [inlet.keep_flushing(hearing.flush), hearing.watch(), *probes]

    def _receive(self, message: aiomqtt.Message) -> None:
        # A retained command is an old one, and would move the rig at every reconnection.
        topic = None if message.retain else message.topic.value
        if topic == self._prefix + "command":
            self._commands.receive(message.payload)
        elif topic == self._prefix + "probe" and self._hearing:
            self._hearing.take_probe()

    def _add_event(self, event: dict[str, Any]) -> None:
        self._messages.put(("events", _without_nulls(event)))
        self._changed.set()

    async def _send_samples(self, client: Client, samples: Outbox[Sample]) -> None:
        # One at a time: paho would queue any number of QoS 0 messages.
        while True:
            await self._send(client, "telemetry", _without_nulls(await samples.get()), qos=0)
            self._state.published += 1

    async def _send_messages(self, client: Client) -> None:
        while True:
            await self._send(client, *await self._messages.get(), qos=1)

    async def _send(self, client: Client, topic: str, payload: bytes, qos: int) -> None:
        try:
            await client.publish(self._prefix + topic, payload, qos)
        except BaseException:
            self._state.dropped += 1
            raise

    async def _send_state(self, client: Client) -> None:
        published = None
        while True:
            self._changed.clear()
            if published != self._rig.tuning.etag:
                published = self._rig.tuning.etag
                await self._retain(client, "parameters", encode(self._rig.tuning.table))
            await self._retain(client, "status", _without_nulls(self._rig.status()))
            with suppress(TimeoutError):
                async with asyncio.timeout(_STATUS_SECONDS):
                    await self._changed.wait()

    async def _retain(self, client: Client, topic: str, payload: bytes) -> None:
        await client.publish(self._prefix + topic, payload, qos=1, retain=True)

    async def _say_goodbye(self, client: Client) -> None:
        """If the broker is too slow for this, the will says the same."""
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self._retain(client, "status", encode(self._offline | {"timestamp": time.time()}))
                await client.__aexit__(None, None, None)

    def _note_connection(self) -> None:
        state = self._state
        recovered = state.problem is not None
        state.connected, state.problem, state.reconnects = True, None, self._connections
        self._connections += 1
        if recovered:
            self._rig.tick.note("mqtt", "info", "mqtt: connected to the broker.")

    def _note_hearing(self, problem: str | None) -> None:
        state, hearing = self._state, problem is None
        if hearing != state.hearing:
            state.hearing = hearing
            self._changed.set()
        if problem:
            self._report(f"mqtt: {problem}")
        elif state.problem:
            state.problem = None
            self._rig.tick.note("mqtt", "info", "mqtt: commands are heard.")

    def _report(self, problem: str, outlook: str = "") -> None:
        if problem != self._state.problem:
            self._state.problem = problem
            self._rig.tick.note("mqtt", "warning", problem + outlook)


def _without_nulls(message: dict[str, Any]) -> bytes:
    """Grafana's MQTT data source mishandles a null, but not an absent key."""
    return encode({key: value for key, value in message.items() if value is not None})


async def _until_lost(client: Client) -> None:
    with suppress(aiomqtt.MqttError):
        await anext(client.messages)  # messages go to the callback, so only the connection's end ends this
    raise aiomqtt.MqttError("the connection was closed, as it also is when another rig has the same name")


async def _end(tasks: list[asyncio.Task[None]]) -> None:
    # Before Python 3.12, the wait_for in aiomqtt can swallow a cancellation.
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=0.05)
    await asyncio.gather(*tasks, return_exceptions=True)
