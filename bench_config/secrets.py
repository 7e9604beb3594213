"""Keeps credentials out of anything that is stored or shown."""

import os
import re
from collections.abc import Mapping
from typing import Any

# A plain word, so that a config stays valid with it in any place.
REDACTED = "redacted"

_VARIABLES = ("ATTBENCH_TOKEN", "ATTBENCH_MQTT_PASSWORD")
# Anything shorter would also match inside ordinary words.
_SHORTEST_SECRET = 6
_SECRET_NAME = r"pass(?:word|wd|phrase)?|pwd|token|secret|credentials?|(?:api|access|private)[_-]?key|auth"
_SECRET_KEY = re.compile(rf"(?:^|[_-])(?:{_SECRET_NAME})$", re.IGNORECASE)
_URL_LOGIN = re.compile(r"(?<=://)\S{1,1000}@")
_URL_OPTION = re.compile(rf"([?&;](?:[\w-]{{0,40}}[_-])?(?:{_SECRET_NAME}|key)=)[^&\s]+", re.IGNORECASE)


def redact_text(text: str) -> str:
    """`text` without the login or token of any URL in it, or the secrets of the environment."""
    for variable in _VARIABLES:
        if len(secret := os.environ.get(variable, "")) >= _SHORTEST_SECRET:
            text = text.replace(secret, REDACTED)
    return _URL_OPTION.sub(rf"\1{REDACTED}", _URL_LOGIN.sub(f"{REDACTED}@", text))


def redact(data: Any) -> Any:
    """A copy of JSON data with each text redacted, and the whole of one whose key names a secret."""
    if isinstance(data, str):
        return redact_text(data)
    if isinstance(data, Mapping):
        return {
            key: REDACTED if isinstance(value, str) and _SECRET_KEY.search(str(key)) else redact(value)
            for key, value in data.items()
        }
    if isinstance(data, list | tuple):
        return [redact(item) for item in data]
    return data
