"""From a file or profile name, and `--set` overrides, to a checked `Config`."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bench_config._errors import InputError
from bench_config.models import Config
from bench_config.validation import merge, validate

DEFAULT_PROFILE = "air-bearing"
MAX_FILE_BYTES = 1 << 20
# Text even when they look like a number or a date.
_TEXT_KEYS = ("name", "recording.folder", "recording.name", "recording.note", "mqtt.username")
_DATA_SUFFIXES = (".csv", ".tsv", ".log", ".mcap")
_PROFILES = Path(__file__).with_name("profiles")


def profile_names() -> list[str]:
    return sorted(path.stem for path in _PROFILES.glob("*.toml"))


def config_file(source: str | Path) -> Path | None:
    """The user's file that `source` names, or None for a shipped profile."""
    path = Path(source)
    return None if str(source) in profile_names() and not path.is_file() else path


def config_path(source: str | Path) -> Path:
    """Where the user's file or the shipped profile is."""
    return config_file(source) or _PROFILES / f"{source}.toml"


def load_config(source: str | Path = DEFAULT_PROFILE, overrides: Iterable[str] = ()) -> Config:
    path = config_path(source)
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise InputError(
            f"{path} looks like data where a config is expected. "
            "`replay` takes it as it is; `calibrate` and `identify` take it after --from."
        )
    try:
        data = read_toml(path)
    except InputError as error:
        if not isinstance(error.__context__, FileNotFoundError):
            raise
        raise InputError(f"{error} Or name a profile: {', '.join(profile_names())}.") from None
    if "steps" in data:
        raise InputError(f"{path} is an experiment, not a config. Run it with `attbench experiment`.")
    return validate(Config, apply_overrides(data, overrides))


def amended(config: Config, patch: dict[str, Any]) -> Config:
    """`config` with a nested `patch` merged in, checked as a whole."""
    return validate(Config, merge(config.model_dump(mode="json", exclude_unset=True), patch))


def apply_overrides(data: dict[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """Each override is `dotted.key=value`; a value that is not TOML, JSON or a number is taken as text."""
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"--set {override!r}: write it as dotted.key=value, such as loop.rate_hz=100")
        value = _typed(text.strip())
        if key.strip() in _TEXT_KEYS and not isinstance(value, str):
            value = text.strip()
        for part in reversed(key.strip().split(".")):
            value = {part: value}
        data = merge(data, value)
    return data


def _typed(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError, RecursionError):
        return json.loads(text.lower() if text.lower() in ("true", "false") else text)
    with suppress(ValueError):
        return float(text)
    return text


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text + "\n")  # so that an error on the last line is given its number
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply. Check for unclosed ones.") from None
    except ValueError as error:
        hint = "" if path.suffix == ".toml" else " If this is a log, it goes after --from or to `replay`."
        raise InputError(f"{path} is not valid TOML: {error}. {_advice(text, str(error))}{hint}") from None


def _advice(text: str, error: str) -> str:
    """Text pasted from a page or a document brings characters that look like TOML's own, or like nothing."""
    if place := re.search(r"line (\d+), column (\d+)\)$", error):
        line, column = f"{text}\n".split("\n")[int(place[1]) - 1], int(place[2])
        if odd := re.search(r"[^\t -~]", line[column - 1 : column]):
            name = unicodedata.name(odd[0], "control character").lower()
            plain = "an ordinary space" if odd[0].isspace() else "plain ASCII, or delete it"
            return f"The character there is U+{ord(odd[0]):04X}, {name}. Replace it with {plain}."
    return "Correct that line."


def read_text(path: Path) -> str:
    """A small text file as editors save it: UTF-8, -16 or -32, with any line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB. Is it the right file?")
    encoding = detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding} text. Save it as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes mark, or else UTF-8."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    # UTF-16 with no mark: mostly ASCII, so every second byte is zero.
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return "utf-8"
