"""The REST routes that change something. Each turns its request into an `Order`."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import FastAPI, Header, Query, Request, Response
from starlette.requests import ClientDisconnect

from bench_config import InputError
from service.api import limits
from service.api.actions import URGENT, Order, Outcome, admit
from service.api.codec import check_size, decode
from service.api.refusals import RequestError
from service.api.rest._gate import RECEIVED
from service.api.rest._openapi import body, named, replies
from service.api.rest._replies import reply
from service.api.running_rig import Bench

IfMatch = Annotated[str | None, Header(description="The ETag of the parameters that you last read")]
_REFUSALS = (400, 408, 409, 422, 429, 503)
_SWITCHES = {
    "stop": "Zero the torque, and latch until reset",
    "disarm": "Switch the motors off",
    "arm": "Start controlling",
    "reset": "Clear the latched faults",
    "spin_down": "Slow the wheels to rest, then disarm",
}


def add_command_routes(app: FastAPI, bench: Bench) -> None:
    allowance = limits.Allowance()

    async def perform(request: Request, action: str, options: tuple[str, ...] = (), **extra: Any) -> Outcome:
        admit(action, allowance)
        value = None
        if action not in URGENT:
            _check_options(request, options)
            value = await _read_value(request)
        order = Order(action, value, _origin(request), request.scope[RECEIVED], **extra)
        return await bench.actions.perform(order)

    def status_after(action: str) -> Callable[[Request], Awaitable[Response]]:
        async def route(request: Request) -> Response:
            await perform(request, action)
            return reply(bench.status())

        return route

    for action, summary in _SWITCHES.items():
        app.post(
            f"/api/v1/{action.replace('_', '-')}",
            name=action,
            summary=summary,
            responses=replies(named("Status"), *((503,) if action in URGENT else _REFUSALS)),
        )(status_after(action))

    app.post(
        "/api/v1/inject",
        name="inject",
        summary="Spoil the IMU's readings on purpose",
        responses=replies(named("Status"), *_REFUSALS),
        openapi_extra=body("Injection", {"fault": "gyro_frozen", "duration": 2}),
    )(status_after("inject"))

    @app.put(
        "/api/v1/reference",
        summary="Set what the body follows",
        responses=replies(named("Reference"), *_REFUSALS),
        openapi_extra=body("Reference", {"kind": "hold", "euler_deg": [0, 0, 90]}),
    )
    async def set_reference(request: Request) -> Response:
        return reply((await perform(request, "set_reference")).value)

    @app.patch(
        "/api/v1/parameters",
        summary="Fly a patch on the twin, then apply it whole",
        responses=replies({"anyOf": [named("Control"), named("DryRun")]}, 412, *_REFUSALS),
        openapi_extra=body("ControlPatch", {"use_gyro": False}),
    )
    async def set_parameters(
        request: Request,
        dry_run: Annotated[bool, Query(description="Only predict")] = False,
        if_match: IfMatch = None,
    ) -> Response:
        """Gives the new table, with the prediction in the header `Attbench-Prediction`."""
        table, prediction = await perform(
            request, "set_parameters", ("dry_run",), if_match=if_match, dry_run=dry_run
        )
        if dry_run:
            return reply({"ok": True, "parameters": table, "prediction": prediction})
        return reply(table, {"ETag": bench.tuning.etag, "Attbench-Prediction": json.dumps(prediction)})

    @app.post(
        "/api/v1/parameters/save",
        summary="Write the parameters into the config file",
        responses=replies(named("Saved"), 412, *_REFUSALS),
    )
    async def save_parameters(request: Request, if_match: IfMatch = None) -> Response:
        return reply({"ok": True} | (await perform(request, "save_parameters", if_match=if_match)).value)


def _check_options(request: Request, options: tuple[str, ...]) -> None:
    """A misspelt `dry_run` must not become a real run."""
    for name in request.query_params:
        if name not in options:
            offer = f"The only one is {options[0]}." if options else "This route has none; remove it."
            raise InputError(f"There is no option {name[:40]!r}. {offer}")


async def _read_value(request: Request) -> Any:
    """The content type is not looked at, since plain `curl -d` names the wrong one."""
    raw = b""
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            async for chunk in request.stream():
                check_size(len(raw := raw + chunk))
    except (TimeoutError, ClientDisconnect):
        reason = f"The body was not complete within {limits.BODY_SECONDS} s. Check Content-Length."
        raise RequestError(HTTPStatus.REQUEST_TIMEOUT, reason) from None
    return decode(raw) if raw.strip() else None


def _origin(request: Request) -> str:
    interface = "browser" if "origin" in request.headers else "rest"
    return f"{interface} {request.client.host}" if request.client else interface
