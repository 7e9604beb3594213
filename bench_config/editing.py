"""Writing values back into a user's file without losing a comment or, in a crash, the file."""

import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from bench_config._errors import BenchError
from bench_config.loading import detect_encoding, read_text, read_toml
from bench_config.models import Config
from bench_config.validation import validate


def update_file(path: Path, patch: Mapping[str, Any]) -> None:
    """Merge a nested `patch` into the config at `path`; None removes a key."""
    read_toml(path)  # for its errors, which name the line
    document = tomlkit.parse(read_text(path))
    _merge_into(document, patch)
    text = tomlkit.dumps(document)
    validate(Config, tomllib.loads(text))
    original = path.read_bytes()
    encoding = detect_encoding(original)
    if "\r\n" in original.decode(encoding):
        text = text.replace("\n", "\r\n")
    try:
        _replace(path.resolve(), text.encode(encoding))
    except OSError as error:
        raise BenchError(f"{path} was left as it was: {error.strerror}. Check its folder.") from None


def _merge_into(table: MutableMapping[str, Any], patch: Mapping[str, Any]) -> None:
    for key, value in patch.items():
        if value is None:
            table.pop(key, None)
        elif isinstance(value, Mapping):
            if not isinstance(table.get(key), MutableMapping):
                table[key] = {}
            _merge_into(table[key], value)
            if not table[key]:
                del table[key]
        elif table.get(key) != value:
            table[key] = value


def _replace(path: Path, content: bytes) -> None:
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        shutil.copymode(path, name)
        os.replace(name, path)
    finally:
        Path(name).unlink(missing_ok=True)
