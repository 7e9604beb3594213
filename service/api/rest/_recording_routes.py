"""Listing and downloading recordings. The disk is touched only from threads."""

import asyncio
from collections.abc import AsyncIterator
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

from fastapi import FastAPI, Response
from starlette.responses import StreamingResponse

from bench_config import InputError
from service.api.refusals import RequestError
from service.api.rest._openapi import named, replies
from service.api.rest._replies import reply
from service.records.mcap import list_recordings, recording_path

_BINARY = "application/octet-stream"
_CHUNK_BYTES = 1 << 18


def add_recording_routes(app: FastAPI, folder: str) -> None:
    # One thread at a time: more would only take the interpreter away from the event loop.
    disk = asyncio.Lock()

    @app.get(
        "/api/v1/recordings", summary="The recordings, newest first", responses=replies(named("Recordings"))
    )
    async def recordings() -> Response:
        async with disk:
            return reply({"recordings": await asyncio.to_thread(list_recordings, folder)})

    @app.get(
        "/api/v1/recordings/{name}",
        summary="Download a recording",
        responses=replies({"type": "string", "format": "binary"}, 404, 422, media_type=_BINARY),
    )
    async def download(name: str) -> Response:
        """The one that is being written comes as far as it has got."""
        async with disk:
            path, size = await asyncio.to_thread(_find, folder, name)
        disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
        if quote(name) == name:
            disposition = f'attachment; filename="{name}"'
        headers = {"Content-Length": str(size), "Content-Disposition": disposition}
        return StreamingResponse(_first_bytes(path, size), headers=headers, media_type=_BINARY)


def _find(folder: str, name: str) -> tuple[Path, int]:
    try:
        path = recording_path(folder, name)
        with path.open("rb") as file:
            return path, file.seek(0, 2)
    except InputError as error:
        reason = str(error)
    except OSError as error:
        reason = f"{name!r} cannot be read: {error.strerror}. Check the file on the rig's computer."
    raise RequestError(HTTPStatus.NOT_FOUND, reason)


async def _first_bytes(path: Path, size: int) -> AsyncIterator[bytes]:
    """No more than was announced, however the file has grown since."""
    for offset in range(0, size, _CHUNK_BYTES):
        yield await asyncio.to_thread(_read, path, offset, min(_CHUNK_BYTES, size - offset))


def _read(path: Path, offset: int, count: int) -> bytes:
    # Opened for each chunk, so that a download that is abandoned leaves nothing open.
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(count)
