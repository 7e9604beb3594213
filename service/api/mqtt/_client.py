"""aiomqtt 2 as a long-lived service needs it. All use of its private parts is in this file."""

import asyncio
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from bench_config.models import Config
from service.api.credentials import Credentials
from service.api.listeners import SEND_BUFFER_BYTES
from service.api.mqtt.broker import client_id

_KEEPALIVE_SECONDS = 10
_ANSWER_SECONDS = 10.0
_ABANDON_SECONDS = 0.5
# Problems become events. Its own log would print a traceback for each.
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL + 1)


class _TidySocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()  # paho does not
            raise


class Client(aiomqtt.Client):
    def sever(self) -> None:
        """Close the socket, which aiomqtt leaves open after a time-out. The broker then sends the will."""
        self._client._sock_close()
        if not self._disconnected.done():
            self._disconnected.set_result(None)
        self._disconnected.exception()  # read, so that asyncio does not report it as lost

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        # With Nagle's algorithm, Mosquitto would hold a Stop until its last packet is acknowledged.
        def read_and_acknowledge() -> Any:
            outcome = type(client).loop_read(client)
            with suppress(OSError):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            return outcome

        if hasattr(socket, "TCP_QUICKACK"):
            client.loop_read = read_and_acknowledge
        super()._on_socket_open(client, userdata, sock)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        # aiomqtt would wait out its time limit for an answer that can no longer come.
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("the connection was closed before the login"))
            self._connected.exception()

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt's version watches the descriptor even if it has been closed, or reused, in the meantime.
        def write() -> None:
            try:
                client.loop_write()
            except OSError:
                self.sever()

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


@asynccontextmanager
async def connect(
    config: Config,
    credentials: Credentials,
    will: aiomqtt.Will,
    on_message: Callable[[aiomqtt.Message], None],
) -> AsyncIterator[Client]:
    class Immediate(asyncio.Queue[aiomqtt.Message]):
        """Hands each message on as it is read, so that no queue stands before a Stop."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            on_message(item)

    if credentials.tls:
        credentials.tls.sslsocket_class = _TidySocket
    client = Client(
        config.mqtt.host or "127.0.0.1",
        config.mqtt.port,
        identifier=client_id(config) + ("" if config.mqtt.host else f"@{os.getpid()}"),
        username=config.mqtt.username,
        password=credentials.mqtt_password,
        tls_context=credentials.tls,
        will=will,
        keepalive=_KEEPALIVE_SECONDS,
        timeout=_ANSWER_SECONDS,
        logger=_SILENT,
        queue_type=Immediate,
        socket_options=[
            (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
            (socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES),
        ],
    )
    entering = asyncio.create_task(client.__aenter__())
    try:
        await asyncio.wait([entering])
        yield entering.result()
    finally:
        # The socket is opened by a thread, which cannot be cancelled.
        await asyncio.wait([entering], timeout=_ABANDON_SECONDS)
        with suppress(OSError):
            client.sever()
        entering.cancel()
        await asyncio.gather(entering, return_exceptions=True)


def advice(config: Config, error: BaseException) -> str:
    """Why the broker cannot be used, and the fix."""
    mqtt, cause = config.mqtt, error.__context__
    seen = f"mqtt: {mqtt.host or 'the embedded broker'}, port {mqtt.port}:"
    if isinstance(cause, ssl.SSLCertVerificationError):
        return f"{seen} untrusted certificate ({cause.verify_message}). Check mqtt.ca_file and mqtt.host."
    if isinstance(cause, ssl.SSLError):
        return f"{seen} TLS failed ({cause.reason}). Check that mqtt.port is the broker's TLS port."
    if isinstance(error, aiomqtt.exceptions.MqttConnectError):
        if error.rc == "Client identifier not valid":
            return f"{seen} it refuses this rig's name, which may be taken. Give the rig another `name`."
        return f"{seen} it refused the login ({error.rc}). Check mqtt.username and ATTBENCH_MQTT_PASSWORD."
    if mqtt.host is None:
        return f"{seen} {error}. It is started again if it has ended."
    return f"{seen} {error}. Check that the broker runs, and mqtt.host, mqtt.port and mqtt.tls."
