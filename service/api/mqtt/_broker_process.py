"""The embedded broker's process: amqtt on an inherited socket, with bounds on what a client can cost."""

import asyncio
import hmac
import logging
import os
import socket
import sys
from contextlib import suppress

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType
from amqtt.session import Session

from service.api import limits

# Long enough to pass on the will of a service that was killed.
_LINGER_SECONDS = 0.1


class _Reader(StreamReaderAdapter):  # type: ignore[misc]
    async def read(self, n: int = -1) -> bytes:
        if n > limits.BROKER_PACKET_BYTES:
            raise ValueError("packet too large")  # amqtt then disconnects the client
        return bytes(await super().read(n))


class _Writer(StreamWriterAdapter):  # type: ignore[misc]
    """amqtt would queue without end for a subscriber that has stopped reading. This disconnects it."""

    async def drain(self) -> None:
        if self._writer.transport.get_write_buffer_size() > limits.BROKER_BACKLOG_BYTES:
            self.is_closed = True
            self._writer.transport.abort()


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, username: str) -> None:
        listeners = {"default": ListenerConfig(type=ListenerType.EXTERNAL)}
        super().__init__(BrokerConfig(listeners=listeners, plugins={}, session_expiry_interval=0))
        self._username = username

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        # At QoS 0 nothing is held for an acknowledgement that may never come, and loopback loses nothing.
        return int(await super().add_subscription((subscription[0], 0), session))

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt 0.12 greets a new client with the retained messages of everybody's subscriptions.
        if any(owner is session for owner, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _authenticate(self, session: Session, _: ListenerConfig) -> bool:
        if not self._username:
            return True
        password = os.environb.get(b"ATTBENCH_MQTT_PASSWORD", b"")
        return session.username == self._username and hmac.compare_digest(
            (session.password or "").encode(), password
        )

    async def welcome(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(Exception):
                await self.external_connected(_Reader(reader), _Writer(writer), "default")
        finally:
            writer.close()


async def _serve(listener: socket.socket, username: str) -> None:
    broker = _Broker(username)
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
    asyncio.run(_serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2]))
