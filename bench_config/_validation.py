"""Validation whose errors name the key, the value and the fix."""

import difflib
from collections.abc import Hashable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar, cast, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from bench_config._errors import InputError

T = TypeVar("T")
MOST_PROBLEMS = 12


class InvalidValuesError(InputError):
    """`problems` maps each dotted key to what is wrong with it."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__(problems)
        self.problems = dict(problems)

    def __str__(self) -> str:
        return "\n".join(f"{key}: {text}" if key else text for key, text in self.problems.items())


def validate(model: type[T], data: object, prefix: str = "") -> T:
    """`data` as `model`, which may be any type that pydantic knows."""
    try:
        return cast(T, _adapter(cast(Hashable, model)).validate_python(data))
    except ValidationError as error:
        problems: dict[str, str] = {}
        # Each arm of a union complains; the arm of the wrong shape has the least to say.
        details = sorted(error.errors(), key=lambda detail: detail["type"].endswith("_type"))
        for detail in details[:MOST_PROBLEMS]:
            key = ".".join(filter(None, [prefix, *_keys(detail, data)]))
            problems.setdefault(key, _explain(detail, model))
        raise InvalidValuesError(problems) from None


def merge(table: Mapping[str, Any], patch: Mapping[str, Any]) -> dict[str, Any]:
    """JSON merge patch (RFC 7386): tables merge, and null returns a key to its default."""
    merged = dict(table)
    for key, value in patch.items():
        if value is None and key in merged:
            del merged[key]
        elif isinstance(value, Mapping) and isinstance(old := merged.get(key), Mapping):
            # Another kind of reference has none of the old one's keys.
            other_kind = key == "reference" and value.get("kind", old.get("kind")) != old.get("kind")
            merged[key] = dict(value) if other_kind else merge(old, value)
        else:
            merged[key] = value
    return merged


@cache
def _adapter(model: Any) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def _keys(detail: ErrorDetails, data: object) -> Iterator[str]:
    """The error's path through the user's data, without the names of union arms."""
    path = detail["loc"]
    for depth, step in enumerate(path, 1):
        if isinstance(data, Mapping) and step in data:
            data = data[step]
            yield str(step)
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            data = data[step]
            if isinstance(data, Mapping):
                yield str(step)
        elif detail["type"] == "missing" and depth == len(path) and isinstance(step, str):
            yield step


def _explain(detail: ErrorDetails, model: object) -> str:
    kind, last = detail["type"], detail["loc"][-1] if detail["loc"] else ""
    if kind == "extra_forbidden":
        close = difflib.get_close_matches(str(last), sorted(set(_field_names(model)) - {last}), n=1)
        return f"unknown key; did you mean '{close[0]}'?" if close else "unknown key; remove it or move it"
    if kind == "missing":
        return "this key is required; add it" if isinstance(last, str) else "the list is too short"
    if kind == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    if kind == "union_tag_invalid":
        context = detail["ctx"]
        return f"there is no kind {context['tag'][:40]!r}; choose from {context['expected_tags']}"
    if kind == "union_tag_not_found":
        return "the key 'kind' is required; add it"
    seen = repr(detail["input"])
    message = detail["msg"].replace("Input should", "should").replace("valid tuple", "list")
    return f"{message}, but got {seen if len(seen) <= 60 else seen[:57] + '...'}"


def _field_names(annotation: object) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from _field_names(field.annotation)
    else:
        for argument in get_args(annotation):
            yield from _field_names(argument)
