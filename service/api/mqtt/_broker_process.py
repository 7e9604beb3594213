"""The embedded broker's process: amqtt on an inherited socket, with bounds on what a client can cost."""

import asyncio
import hmac
import io
import logging
import os
import socket
import sys
from contextlib import closing, suppress
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType
from amqtt.mqtt.connack import IDENTIFIER_REJECTED, NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket
from amqtt.session import Session

from service.api import limits

# Long enough to pass on the will of a service that was killed.
_LINGER_SECONDS = 0.1


class _Reader(StreamReaderAdapter):  # type: ignore[misc]
    def __init__(self, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._seen: io.BytesIO | None = None
        self._unread = io.BytesIO()

    async def read(self, n: int = -1) -> bytes:
        if n > limits.BROKER_PACKET_BYTES:
            raise ValueError("packet too large")  # amqtt then disconnects the client
        data = self._unread.read(n) or bytes(await super().read(n))
        if self._seen is not None:
            self._seen.write(data)
        return data

    async def peek_login(self) -> ConnectPacket:
        self._seen = io.BytesIO()
        login = await ConnectPacket.from_stream(self)
        self._unread, self._seen = io.BytesIO(self._seen.getvalue()), None
        return login


class _Writer(StreamWriterAdapter):  # type: ignore[misc]
    """amqtt would queue without end for a subscriber that has stopped reading. This disconnects it."""

    async def drain(self) -> None:
        if self._writer.transport.get_write_buffer_size() > limits.BROKER_BACKLOG_BYTES:
            self.is_closed = True
            self._writer.transport.abort()


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, username: str, reserved_id: str) -> None:
        listeners = {"default": ListenerConfig(type=ListenerType.EXTERNAL)}
        super().__init__(BrokerConfig(listeners=listeners, plugins={}, session_expiry_interval=0))
        self._username, self._reserved_id = username, reserved_id
        self._visits: dict[str, tuple[asyncio.StreamWriter, asyncio.Event]] = {}

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        # At QoS 0 nothing is held for an acknowledgement that may never come, and loopback loses nothing.
        return int(await super().add_subscription((subscription[0], 0), session))

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt 0.12 greets a new client with the retained messages of everybody's subscriptions.
        if any(owner is session for owner, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _handle_unsubscription(self, *arguments: Any) -> None:
        # The service takes the answer as proof that no command is still waiting here.
        while not self._broadcast_queue.empty():
            await asyncio.sleep(0)
        await super()._handle_unsubscription(*arguments)

    async def _authenticate(self, *_: object) -> bool:
        return True  # `welcome` has done it

    async def welcome(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """amqtt deletes the session of a client id before it checks the login, and leaves the holder of that
        id connected but deaf. So the login is checked here, and the holder is disconnected first."""
        incoming, outgoing = _Reader(reader), _Writer(writer)
        with closing(writer), suppress(Exception):
            login = await incoming.peek_login()
            if code := self._refusal(login):
                await ConnackPacket.build(0, code).to_stream(outgoing)
                return
            while holder := self._visits.get(login.client_id):
                holder[0].transport.abort()
                await holder[1].wait()
            self._visits[login.client_id] = (writer, ended := asyncio.Event())
            try:
                await self.external_connected(incoming, outgoing, "default")
            finally:
                del self._visits[login.client_id]
                ended.set()

    def _refusal(self, login: ConnectPacket) -> int | None:
        password = os.environb.get(b"ATTBENCH_MQTT_PASSWORD", b"")
        knows_password = hmac.compare_digest((login.password or "").encode(), password)
        if self._username and not (login.username == self._username and knows_password):
            return int(NOT_AUTHORIZED)
        return int(IDENTIFIER_REJECTED) if login.client_id == self._reserved_id else None


async def _serve(listener: socket.socket, username: str, reserved_id: str) -> None:
    broker = _Broker(username, reserved_id)
    await broker.start()
    await asyncio.start_server(broker.welcome, sock=listener)
    loop, orphaned = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(sys.stdin, orphaned.set)
    await orphaned.wait()
    loop.remove_reader(sys.stdin)
    await asyncio.sleep(_LINGER_SECONDS)
    os._exit(0)  # nothing is stored, and amqtt's own shutdown waits for its clients


if __name__ == "__main__":
    logging.disable()  # its complaints about clients would land in the operator's terminal
    asyncio.run(_serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2], sys.argv[3]))
