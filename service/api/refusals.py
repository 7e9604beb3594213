"""One shape for every refusal, over REST and MQTT alike."""

from http import HTTPStatus
from typing import Any

from bench_config import BenchError, InputError
from bench_config.secrets import redact
from bench_config.validation import InvalidValuesError
from service.loop.core import RefusedError


class RequestError(BenchError):
    """A refusal that knows its HTTP status."""

    def __init__(self, status: HTTPStatus, reason: str, prediction: dict[str, Any] | None = None) -> None:
        super().__init__(reason)
        self.status, self.prediction = status, prediction


def http_status(error: BenchError) -> HTTPStatus:
    if isinstance(error, RequestError):
        return error.status
    if isinstance(error, RefusedError):
        return HTTPStatus.CONFLICT
    if isinstance(error, InputError):
        return HTTPStatus.UNPROCESSABLE_ENTITY
    return HTTPStatus.SERVICE_UNAVAILABLE


def refusal(error: BenchError) -> dict[str, Any]:
    body = {
        "ok": False,
        "reason": str(error),
        "problems": error.problems if isinstance(error, InvalidValuesError) else {},
        "checks": [check._asdict() for check in error.checks] if isinstance(error, RefusedError) else [],
        "prediction": error.prediction if isinstance(error, RequestError) else None,
    }
    return dict(redact(body))
