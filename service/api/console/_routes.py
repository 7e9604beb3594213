"""Serves the console's files. They hold no secret and nothing about the rig, so they need no token."""

from functools import cache
from pathlib import Path
from typing import Any

from fastapi import FastAPI, HTTPException, Response
from fastapi.responses import FileResponse, JSONResponse
from pydantic import TypeAdapter

from bench_config.models import Reference
from service.records.uplot import uplot_files

_FOLDER = Path(__file__).with_name("static")
# Spelt out because browsers refuse a module of the wrong type, and the system's table can be wrong.
_MEDIA_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # After an upgrade, old modules from a cache must not be mixed with new ones.
    "Cache-Control": "no-cache",
}


def mount_console(app: FastAPI) -> None:
    files = {path.name: path for path in (*_FOLDER.iterdir(), *uplot_files()) if path.suffix in _MEDIA_TYPES}
    page = files.pop("index.html")

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def console() -> Response:
        return _send(page)

    @app.get("/static/reference.json", include_in_schema=False)
    async def reference_schema() -> Response:
        return JSONResponse(_reference_schema(), headers=_HEADERS)

    @app.api_route("/static/{name}", methods=["GET", "HEAD"], include_in_schema=False)
    async def static_file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "The console has no such file.")
        return _send(files[name])


@cache
def _reference_schema() -> dict[str, Any]:
    return TypeAdapter(Reference).json_schema()


def _send(path: Path) -> Response:
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix], headers=_HEADERS)
