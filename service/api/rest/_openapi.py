"""The OpenAPI document. Its schemas come from the models that check the config file."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import TupleSchema

from bench_config.models import Config, Control, Reference
from service.api.rest import _shapes as shapes
from service.loop.core.inputs import Injection
from service.loop.process import LeaseTerms
from service.loop.telemetry import json_schema

Schema = dict[str, Any]
_PLACE = "#/components/schemas/"
_NULL = {"type": "null"}
_MODELS: tuple[Any, ...] = (
    *(Reference, Config, Control, Injection, LeaseTerms),
    *(shapes.Status, shapes.DryRun, shapes.Saved, shapes.Refusal),
    *(shapes.Events, shapes.Recordings, shapes.Health),
)
_REFUSALS = {
    HTTPStatus.BAD_REQUEST: "The body is not JSON, or is nested too deeply",
    HTTPStatus.UNAUTHORIZED: "The token is missing or wrong",
    HTTPStatus.FORBIDDEN: "The request comes from another site, or names another host",
    HTTPStatus.NOT_FOUND: "There is no such thing",
    HTTPStatus.REQUEST_TIMEOUT: "The body did not arrive",
    HTTPStatus.CONFLICT: "The rig's present state does not allow it",
    HTTPStatus.PRECONDITION_FAILED: "The parameters have changed since the ETag in If-Match",
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE: "The body is too large",
    HTTPStatus.UNPROCESSABLE_ENTITY: "A value is wrong, or the twin refuses it",
    HTTPStatus.TOO_MANY_REQUESTS: "Too many commands",
    HTTPStatus.SERVICE_UNAVAILABLE: "The tick process does not answer",
}


class _ForClientGenerators(GenerateJsonSchema):
    def tuple_schema(self, schema: TupleSchema) -> Schema:
        """They refuse an array that does not say what it holds, even if it must be empty."""
        array = super().tuple_schema(schema)
        return array if schema["items_schema"] else array | {"items": {}}


def named(name: str) -> Schema:
    return {"$ref": _PLACE + name}


def replies(schema: Schema, *refusals: int, media_type: str = "application/json") -> dict[int | str, Schema]:
    refusal = {"application/json": {"schema": named("Refusal")}}
    return {200: {"description": "Done", "content": {media_type: {"schema": schema}}}} | {
        int(status): {"description": meaning, "content": refusal}
        for status, meaning in _REFUSALS.items()
        if status in (401, 403, 413, *refusals)
    }  # type: ignore[return-value]


def body(name: str, example: Schema | None, required: bool) -> Schema | None:
    if example is None:
        return None
    content = {"application/json": {"schema": named(name), "example": example}}
    return {"requestBody": {"required": required, "content": content}}


def complete(app: FastAPI, config: Config, needs_token: bool) -> None:
    """Build the document now. At the first request for it, that would hold up the event loop."""
    document = app.openapi()
    tops, found = TypeAdapter.json_schemas(
        [(model, "validation", TypeAdapter(model)) for model in _MODELS],
        ref_template=_PLACE + "{model}",
        schema_generator=_ForClientGenerators,
    )
    schemas = found["$defs"]
    schemas["Reference"] = tops[Reference, "validation"]
    schemas["Sample"] = json_schema(config)
    schemas["ControlPatch"] = _as_patch(schemas["Control"], schemas) | {
        "title": "ControlPatch",
        "description": "The keys to change. Tables merge, and null returns a key to its default.",
    }
    document["components"] = {"schemas": schemas}
    if needs_token:
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}]
        document["paths"]["/healthz"]["get"]["security"] = []


def _as_patch(schema: Schema, schemas: Schema) -> Schema:
    if "$ref" in schema:
        return _as_patch(schemas[schema["$ref"].removeprefix(_PLACE)], schemas)
    patch = {key: value for key, value in schema.items() if key not in ("default", "required")}
    if "properties" in schema:
        patch["properties"] = {
            key: _or_null(_as_patch(value, schemas)) for key, value in schema["properties"].items()
        }
    return patch


def _or_null(schema: Schema) -> Schema:
    """As one flat union, since client generators refuse a union within a union."""
    notes = {key: schema[key] for key in ("title", "description") if key in schema}
    choices = schema.get("anyOf") or [{key: schema[key] for key in schema if key not in notes}]
    return notes | {"anyOf": [*(choice for choice in choices if choice != _NULL), _NULL]}
