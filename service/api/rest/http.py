"""uvicorn on a socket that is already listening, inside somebody else's event loop."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from service.api import limits

_GOODBYE_SECONDS = 0.5


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The caller handles signals, since the motors must stop first."""
        yield


@asynccontextmanager
async def serve_http(app: ASGIApp, listener: socket.socket) -> AsyncIterator[None]:
    server = _Server(
        uvicorn.Config(
            app,
            http="httptools",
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
    try:
        if serving.done():
            serving.result()
        yield
    finally:
        server.should_exit = True
        await asyncio.wait([serving], timeout=_GOODBYE_SECONDS)
        # A client that has stopped reading would otherwise keep the service from ending.
        for connection in list(server.server_state.connections):
            connection.transport.abort()
        await asyncio.wait([serving], timeout=_GOODBYE_SECONDS)
        server.force_exit = True
        await serving
