"""uvicorn on a socket that is already listening, inside somebody else's event loop."""

import asyncio
import logging
import select
import socket
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.api import limits
from service.api.inlet import Inlet

ARRIVAL = "attbench.arrival"
_GOODBYE_SECONDS = 0.5
_WAITING_CONNECTIONS = 2048
# Turns of the event loop from accepting a connection to reading it, with some to spare.
_TURNS_TO_READ = 8


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The caller handles signals, since the motors must stop first."""
        yield


async def _flush(listener: socket.socket) -> None:
    """Lets the event loop read every request that is waiting. It may accept only one connection in a turn."""
    waiting = select.poll()
    waiting.register(listener, select.POLLIN)
    for _ in range(_WAITING_CONNECTIONS):
        if not waiting.poll(0):
            break
        await asyncio.sleep(0)
    for _ in range(_TURNS_TO_READ):
        await asyncio.sleep(0)


@asynccontextmanager
async def serve_http(app: ASGIApp, listener: socket.socket, inlet: Inlet) -> AsyncIterator[None]:
    class Dating(HttpToolsProtocol):
        """Dates a request at its first byte. The application may get it much later."""

        def on_message_begin(self) -> None:
            super().on_message_begin()
            self.scope[ARRIVAL] = inlet.arrival()  # type: ignore[literal-required]

    server = _Server(
        uvicorn.Config(
            app,
            http=Dating,
            backlog=_WAITING_CONNECTIONS,
            ws="websockets-sansio",
            interface="asgi3",
            lifespan="off",
            log_config=None,
            log_level=logging.ERROR,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws_max_size=limits.BODY_BYTES,
            # Compression would be done again for every client.
            ws_per_message_deflate=False,
        )
    )
    # uvloop closes the descriptor that it is given, behind its owner's back.
    serving = asyncio.create_task(server.serve([listener.dup()]))
    while not (server.started or serving.done()):
        await asyncio.sleep(0.001)
    flushing = asyncio.create_task(inlet.keep_flushing(partial(_flush, listener)))
    try:
        if serving.done():
            serving.result()
        await inlet.flushed_past(time.monotonic())
        yield
    finally:
        flushing.cancel()
        server.should_exit = True
        await asyncio.wait([serving], timeout=_GOODBYE_SECONDS)
        # A client that has stopped reading would otherwise keep the service from ending.
        for connection in list(server.server_state.connections):
            connection.transport.abort()
        await asyncio.wait([serving], timeout=_GOODBYE_SECONDS)
        server.force_exit = True
        await serving
