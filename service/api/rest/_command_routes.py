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
from service.api.actions import Allowance, Answer, Order
from service.api.codec import check_size, decode
from service.api.refusals import RequestError
from service.api.rest._openapi import body, named, replies
from service.api.rest._replies import reply
from service.api.rest.http import ARRIVAL
from service.api.running_rig import RunningRig
from service.loop.core import OPERATOR_ACTIONS, URGENT

IfMatch = Annotated[str | None, Header(description="The ETag of the parameters that you last read")]
Halts = Annotated[int | None, Query(description="Refuse unless `halts` in the status is still this")]
_REFUSALS = (400, 408, 409, 422, 429, 503)


def add_command_routes(app: FastAPI, rig: RunningRig) -> None:
    allowance = Allowance()

    async def perform(request: Request, action: str, options: tuple[str, ...] = (), **extra: Any) -> Answer:
        allowance.admit(action)
        value = None
        if action not in URGENT:
            _check_options(request, options)
            value = await _read_value(request)
        order = Order(action, value, _origin(request), request.scope[ARRIVAL], **extra)
        return await rig.actions.perform(order)

    def status_after(action: str) -> Callable[..., Awaitable[Response]]:
        async def halt(request: Request) -> Response:
            await perform(request, action)
            return reply(rig.status())

        async def route(request: Request, halts: Halts = None) -> Response:
            await perform(request, action, ("halts",), halts=halts)
            return reply(rig.status())

        return halt if action in URGENT else route

    async def set_reference(request: Request, halts: Halts = None) -> Response:
        return reply((await perform(request, "set_reference", ("halts",), halts=halts)).value)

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
        return reply(table, {"ETag": rig.tuning.etag, "Attbench-Prediction": json.dumps(prediction)})

    async def save_parameters(request: Request, if_match: IfMatch = None) -> Response:
        return reply({"ok": True} | (await perform(request, "save_parameters", if_match=if_match)).value)

    # Any other action answers with the status.
    own_answers: dict[str, tuple[Callable[..., Any], Any]] = {
        "set_reference": (set_reference, replies(named("Reference"), *_REFUSALS)),
        "set_parameters": (
            set_parameters,
            # A generated client takes the first that fits, and anything fits Control.
            replies({"anyOf": [named("DryRun"), named("Control")]}, 412, *_REFUSALS),
        ),
        "save_parameters": (save_parameters, replies(named("Saved"), 412, *_REFUSALS)),
    }
    for name, action in OPERATOR_ACTIONS.items():
        refusals = (503,) if action.urgent else _REFUSALS
        route, responses = own_answers.get(name) or (status_after(name), replies(named("Status"), *refusals))
        app.add_api_route(
            f"/api/v1/{action.path}",
            route,
            methods=[action.method],
            name=name,
            summary=action.summary,
            responses=responses,
            openapi_extra=body(action.schema, action.example, required=not action.optional),
        )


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
