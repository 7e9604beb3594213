"""Validation whose errors name the key, the value and the fix."""

import difflib
import json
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
            keys = list(_keys(detail, data))
            problems.setdefault(".".join(filter(None, [prefix, *keys])), _explain(detail, keys, model))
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


def with_defaults(given: Mapping[str, Any], checked: BaseModel) -> dict[str, Any]:
    """`given`, and what its model filled in. A default that JSON cannot hold is given as text."""
    try:
        dumped = checked.model_dump(mode="json", by_alias=True, warnings=False)
    except ValueError:
        dumped = checked.model_dump(by_alias=True, warnings=False)
    plain = json.loads(json.dumps(dumped, default=str, skipkeys=True), parse_constant=str)
    return merge(plain, {key: value for key, value in given.items() if value is not None})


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


def _explain(detail: ErrorDetails, keys: list[str], model: object) -> str:
    kind, last = detail["type"], detail["loc"][-1] if detail["loc"] else ""
    if kind == "extra_forbidden":
        return f"unknown key; {_place_for(keys or [str(last)], model)}"
    if kind == "missing" and isinstance(last, str):
        return "this key is required; add it"
    if kind in ("missing", "too_short"):
        return f"the list is too short with {len(detail['input'])} values; add the rest"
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


def _place_for(keys: list[str], model: object) -> str:
    """Advice on a key that its table does not have."""
    table, name = [key for key in keys[:-1] if not key.isdigit()], keys[-1]
    paths = list(_paths(model))
    siblings = sorted({path[-1] for path in paths if path[:-1] == table})
    if name in siblings:
        return "it belongs to another kind; remove it"
    if homes := sorted({".".join(path) for path in paths if path[-1] == name}):
        return f"did you mean '{' or '.join(homes)}'?" if len(homes) < 3 else "it belongs in another table"
    close = difflib.get_close_matches(name, siblings, n=1)
    return f"did you mean '{close[0]}'?" if close else f"the keys here are {', '.join(siblings) or 'none'}"


def _paths(annotation: object) -> Iterator[list[str]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield [name]
            yield from ([name, *path] for path in _paths(field.annotation))
    else:
        for argument in get_args(annotation):
            yield from _paths(argument)
