"""The routes that only look."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import FastAPI, Query, Response, WebSocket
from fastapi.responses import StreamingResponse
from prometheus_client import generate_latest

from bench_config import BenchError
from bench_config.secrets import redact
from service.api.rest._metrics import CONTENT_TYPE, Metrics
from service.api.rest._openapi import named, replies
from service.api.rest._replies import reply
from service.api.rest._stream import stream
from service.api.running_rig import RunningRig

_HISTORY = {
    "title": "History",
    "type": "object",
    "properties": {"samples": {"type": "array", "items": named("Sample")}},
    "required": ["samples"],
}
_SAMPLES_PER_PIECE = 32


async def _in_pieces(texts: list[str]) -> AsyncIterator[str]:
    """The history is megabytes long. So sent, it keeps no Stop waiting, and a slow reader costs little."""
    yield '{"samples":['
    for start in range(0, len(texts), _SAMPLES_PER_PIECE):
        yield ("," if start else "") + ",".join(texts[start : start + _SAMPLES_PER_PIECE])
        await asyncio.sleep(0)
    yield "]}"


def add_read_routes(app: FastAPI, rig: RunningRig) -> None:
    tick, metrics = rig.tick, Metrics(rig)
    resolved = redact(rig.config.model_dump(mode="json"))

    @app.get("/api/v1/status", summary="State, faults, checks and timing", responses=replies(named("Status")))
    async def status() -> Response:
        return reply(rig.status())

    @app.get("/api/v1/telemetry", summary="The newest sample", responses=replies(named("Sample"), 503))
    async def telemetry() -> Response:
        """The WebSocket `/api/v1/stream?rate_hz=` sends the same objects as they come."""
        if tick.newest is None:
            raise BenchError("There is no sample yet. Ask again in a moment.")
        return Response(rig.samples.text(tick.newest), media_type="application/json")

    @app.get("/api/v1/history", summary="The last half minute, oldest first", responses=replies(_HISTORY))
    async def history() -> Response:
        return StreamingResponse(_in_pieces(list(rig.samples.history)), media_type="application/json")

    @app.websocket("/api/v1/stream")
    async def samples(socket: WebSocket) -> None:
        await stream(rig, socket)

    @app.get("/api/v1/parameters", summary="The [control] table", responses=replies(named("Control")))
    async def parameters() -> Response:
        """A null gain is derived; `control.gains` in the status has its value. The reply has an ETag."""
        return reply(rig.tuning.table, {"ETag": rig.tuning.etag})

    @app.get(
        "/api/v1/parameters/schema",
        summary="JSON schema of the table, with the controller's own parameters",
        responses=replies({"type": "object"}, 422, 503),
    )
    async def parameters_schema() -> Response:
        return reply(await rig.tuning.schema())

    @app.get(
        "/api/v1/reference",
        summary="What the body follows, or null",
        responses=replies({"anyOf": [named("Reference"), {"type": "null"}]}),
    )
    async def reference() -> Response:
        return reply(tick.reference)

    @app.get("/api/v1/events", summary="Recent events, oldest first", responses=replies(named("Events"), 422))
    async def events(after: Annotated[int, Query(description="The last id that you have")] = 0) -> Response:
        return reply({"events": rig.events.after(after), "last": rig.events.last})

    @app.get("/api/v1/config", summary="The config as started", responses=replies(named("Config")))
    async def config() -> Response:
        return reply(resolved)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", summary="Whether the loop is ticking", responses=replies(named("Health"), 503))
    async def health() -> Response:
        if not rig.is_ticking:
            raise BenchError("The tick process is silent. Restart the service.")
        return reply({"ok": True})

    @app.get(
        "/metrics",
        summary="Prometheus metrics",
        responses=replies({"type": "string"}, media_type="text/plain"),
    )
    async def prometheus() -> Response:
        return Response(generate_latest(metrics), media_type=CONTENT_TYPE)
