"""One line of `attbench check`'s answer."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """The message of a warning or a failure says what was seen and the fix."""

    name: str
    status: Literal["ok", "warning", "failed"]
    message: str
    fix: dict[str, object] | None = None  # dotted config keys, and the values that cure it
