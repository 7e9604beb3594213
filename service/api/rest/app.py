"""The web application, put together."""

from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.routing import Route

from bench_config import BenchError
from bench_config.validation import InvalidValuesError
from service.api.console import mount_console
from service.api.refusals import RequestError
from service.api.rest import _openapi as openapi
from service.api.rest._access import Access
from service.api.rest._admission import Admission
from service.api.rest._command_routes import add_command_routes
from service.api.rest._read_routes import add_read_routes
from service.api.rest._recording_routes import add_recording_routes
from service.api.rest._replies import refuse
from service.api.running_rig import RunningRig


def build_app(rig: RunningRig, token: bytes | None) -> Admission:
    app = FastAPIOffline(
        title="attbench",
        version="1",
        summary="Arm, tune and watch an attitude-control rig.",
        redoc_url=None,
        redirect_slashes=False,
        default_response_class=Response,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    add_read_routes(app, rig)
    add_command_routes(app, rig)
    add_recording_routes(app, rig.config.recording.folder)
    mount_console(app)
    openapi.complete(app, rig.config, needs_token=token is not None)
    _explain_errors(app)
    return Admission(app, Access(token, rig.config.http.host), rig.http_inlet)


def _explain_errors(app: FastAPI) -> None:
    @app.exception_handler(BenchError)
    async def refused(_: Request, error: BenchError) -> Response:
        return refuse(error)

    @app.exception_handler(RequestValidationError)
    async def bad_option(_: Request, error: RequestValidationError) -> Response:
        problems = {str(item["loc"][-1]): item["msg"].removeprefix("Input ") for item in error.errors()}
        return refuse(InvalidValuesError(problems))

    @app.exception_handler(HTTPException)
    async def no_such_route(request: Request, error: HTTPException) -> Response:
        path = request.scope["path"]
        routes = (route for route in app.routes if isinstance(route, Route) and route.path_regex.match(path))
        allowed = ", ".join(sorted({method for route in routes for method in route.methods or ()}))
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED and allowed:
            reason = f"This route does not take {request.method}. Use one of: {allowed}."
            return refuse(RequestError(HTTPStatus.METHOD_NOT_ALLOWED, reason), {"Allow": allowed})
        reason = f"There is no {request.method} {path[:100]!r}. The routes are under /api/v1; see /docs."
        return refuse(RequestError(HTTPStatus(error.status_code), reason))
