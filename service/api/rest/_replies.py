"""HTTP replies. They are encoded here and not by FastAPI, whose checking of them is slow."""

from collections.abc import Mapping
from http import HTTPStatus

from starlette.responses import Response

from bench_config import BenchError
from service.api.codec import encode
from service.api.refusals import http_status, refusal


def reply(value: object, headers: Mapping[str, str] | None = None, status: int = HTTPStatus.OK) -> Response:
    return Response(encode(value), status, headers, "application/json")


def refuse(error: BenchError, headers: Mapping[str, str] | None = None) -> Response:
    if (status := http_status(error)) == HTTPStatus.TOO_MANY_REQUESTS:
        headers = {"Retry-After": "1"}
    return reply(refusal(error), headers, status)
