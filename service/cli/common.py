"""Loading and output that the commands share. Commands import their heavy parts when they run."""

import json
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    from bench_config.models import Config

DEFAULT_PROFILE = "air-bearing"


class Terminal(Console):
    """Text stays text: brackets are no markup, and a device or a file cannot steer the terminal."""

    def __init__(self, stderr: bool) -> None:
        super().__init__(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=stderr)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


out, err = Terminal(stderr=False), Terminal(stderr=True)


def load(source: str, overrides: list[str] | None) -> "Config":
    """The config, with the drivers' own keys checked too."""
    from bench_config.loading import load_config
    from drivers.registry import build_actuator, build_imu

    config = load_config(source, overrides or ())
    build_imu(config)
    build_actuator(config)
    return config


def labelled(config: "Config", name: str | None, note: str | None) -> "Config":
    """With `--name` and `--note`, which stay text whatever they look like."""
    from bench_config.loading import amended

    labels = {key: text for key, text in (("name", name), ("note", note)) if text is not None}
    return amended(config, {"recording": labels}) if labels else config


def print_json(result: object) -> None:
    print(json.dumps(result, allow_nan=False))


def printable(text: str) -> str:
    """`text` with control characters spelt out."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)
