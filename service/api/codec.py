"""JSON in and out: strict about what comes in, and never a NaN in what goes out."""

import json
from collections import Counter
from http import HTTPStatus
from math import isfinite
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from bench_config.validation import InvalidValuesError
from service.api import limits
from service.api.refusals import RequestError


def encode(value: object) -> bytes:
    try:
        return to_json(value, inf_nan_mode="null", fallback=str)
    except PydanticSerializationError:
        # Text that is not Unicode, such as the name of a folder, becomes question marks.
        spelt = json.dumps(value, ensure_ascii=False, default=str).encode(errors="replace")
        return encode(json.loads(spelt))


def check_size(size: int) -> None:
    if size > limits.BODY_BYTES:
        reason = f"The message is over the limit of {limits.BODY_BYTES >> 10} KiB. Send less at a time."
        raise RequestError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, reason)


def decode(raw: bytes) -> Any:
    """UTF-8, -16 or -32, with or without a byte-order mark. Pass the result to `check_values`."""
    check_size(len(raw))
    try:
        return json.loads(raw, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        seen = error.doc[error.pos : error.pos + 20]
        reason = (
            f"This is not valid JSON: {error.msg.removesuffix(' at')} at line {error.lineno}, column "
            f"{error.colno} ({repr(seen) if seen else 'the end'}). Keys and text need double quotes, "
            'as in {"k_w": 2.5}, with no comments or trailing commas. Check that your shell keeps the quotes.'
        )
    except UnicodeDecodeError as error:
        reason = f"Byte {error.start} of the message is not {error.encoding} text. Send JSON in UTF-8."
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        reason = "A number has thousands of digits. Round it."
    raise RequestError(HTTPStatus.BAD_REQUEST, reason)


def check_values(value: object, path: tuple[str, ...] = (), depth: int = 0) -> None:
    """Refuse what Python reads as JSON but no table, event or recording could hold."""
    if isinstance(value, dict | list) and depth >= limits.NESTING:
        raise _too_deep()
    if isinstance(value, dict):
        for key, item in value.items():
            check_values(key, path)
            check_values(item, (*path, key), depth + 1)
    elif isinstance(value, list):
        for item in value:
            check_values(item, path, depth + 1)
    elif isinstance(value, float) and not isfinite(value):
        raise InvalidValuesError({".".join(path): f"should be a finite number, but got {json.dumps(value)}"})
    elif isinstance(value, str) and value.encode(errors="replace").decode() != value:
        raise InvalidValuesError({".".join(path): "holds half of a surrogate pair; send whole characters"})


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise RequestError(HTTPStatus.BAD_REQUEST, f"The key {key[:60]!r} is given twice. Remove one.")
    return table


def _too_deep() -> RequestError:
    reason = f"The JSON is nested deeper than the limit of {limits.NESTING}. Check its brackets."
    return RequestError(HTTPStatus.BAD_REQUEST, reason)
