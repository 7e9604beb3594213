"""The WebSocket: one sample to a message, and nothing else."""

import asyncio
from contextlib import suppress
from math import inf

from starlette import status
from starlette.websockets import WebSocket, WebSocketDisconnect

from service.api import limits
from service.api.running_rig import RunningRig


async def stream(rig: RunningRig, socket: WebSocket) -> None:
    with suppress(WebSocketDisconnect):
        # Refusals come after accepting, since a browser shows its page no reason for a failed handshake.
        await socket.accept("attbench" if "attbench" in socket.scope["subprotocols"] else None)
        rate_hz = _rate_hz(socket, rig.config.loop.rate_hz)
        if rate_hz is None:
            await socket.close(
                status.WS_1008_POLICY_VIOLATION, "The only option is ?rate_hz=, a number above 0."
            )
        elif rig.stream.clients >= limits.STREAM_CLIENTS:
            reason = f"The stream is limited to {limits.STREAM_CLIENTS} clients. Close one, or use MQTT."
            await socket.close(status.WS_1013_TRY_AGAIN_LATER, reason)
        else:
            await _serve(rig, socket, rate_hz)


def _rate_hz(socket: WebSocket, default: float) -> float | None:
    try:
        rate_hz = float(socket.query_params.get("rate_hz", default))
    except ValueError:
        return None
    return rate_hz if 0 < rate_hz < inf and set(socket.query_params) <= {"rate_hz"} else None


async def _serve(rig: RunningRig, socket: WebSocket, rate_hz: float) -> None:
    rig.stream.clients += 1
    sender = asyncio.create_task(_send_samples(rig, socket, rate_hz))
    try:
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
    finally:
        rig.stream.clients -= 1
        sender.cancel()


async def _send_samples(rig: RunningRig, socket: WebSocket, rate_hz: float) -> None:
    # uvicorn raises RuntimeError for a send between its own closing of the socket and the news of that.
    with rig.samples.tap(rate_hz, rig.stream) as outbox, suppress(WebSocketDisconnect, RuntimeError):
        while True:
            await socket.send_text(rig.samples.text(await outbox.get()))
