"""What every request passes first: access, size, and a queue that Stop does not stand in."""

import asyncio
import time
from http import HTTPStatus

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.codec import check_size
from service.api.inlet import Inlet
from service.api.refusals import RequestError
from service.api.rest._access import Access, challenge
from service.api.rest._replies import refuse

_URGENT_PATHS = ("/api/v1/stop", "/api/v1/disarm")
# No framing, or another site could lure a click onto Arm.
_HEADERS = [(b"x-frame-options", b"DENY"), (b"x-content-type-options", b"nosniff")]
_API_HEADERS = [*_HEADERS, (b"cache-control", b"no-store")]


class Admission:
    def __init__(self, app: ASGIApp, access: Access, inlet: Inlet) -> None:
        self._app, self._access, self._inlet = app, access, inlet
        self._turnstile = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, headers = scope["path"], dict(scope["headers"])
        urgent = path in _URGENT_PATHS
        if not urgent:
            if self._inlet.is_stalled:
                # So that whoever gets an answer after a pause can be sure that their next command is taken.
                await self._inlet.flushed_past(time.monotonic())
            # One request to a turn of the event loop. Otherwise a turn serves every busy connection,
            # and a Stop that has just arrived waits through two such turns.
            async with self._turnstile:
                await asyncio.sleep(0)
        try:
            self._access.check(scope, headers)
            if scope["type"] == "websocket" and path != "/api/v1/stream":
                raise RequestError(HTTPStatus.NOT_FOUND, "The only WebSocket is /api/v1/stream.")
            if not urgent:
                check_size(int(headers.get(b"content-length", 0)))
        except RequestError as error:
            asked = {"WWW-Authenticate": challenge(path)} if error.status == HTTPStatus.UNAUTHORIZED else None
            await refuse(error, asked)(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                own = dict(message["headers"])
                added = _API_HEADERS if path.startswith("/api/") else _HEADERS
                message["headers"] = [*message["headers"], *(pair for pair in added if pair[0] not in own)]
            await send(message)

        await self._app(scope, receive, send_with_headers if scope["type"] == "http" else send)
