"""Writing values back into a user's file without losing a comment or, in a crash, the file."""

import itertools
import os
import shutil
import tempfile
import tomllib
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from stat import S_IWGRP, S_IWOTH, S_IWUSR
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from bench_config._errors import BenchError
from bench_config.loading import detect_encoding, read_text, read_toml
from bench_config.models import Config
from bench_config.validation import validate


def update_file(path: Path, patch: Mapping[str, Any], source: Path | None = None) -> None:
    """Merge a nested `patch` into the config at `path`, or into a copy of `source`; None removes a key."""
    source = source or path
    data = read_toml(source)
    _merge_into(data, patch, dict)
    wanted = tomllib.loads(tomlkit.dumps(data))  # with TOML's own types, such as lists for tuples
    validate(Config, wanted)
    require_writable(path)
    text, original = _edited(source, patch, wanted), source.read_bytes()
    encoding = detect_encoding(original)
    if "\r\n" in original.decode(encoding):
        text = text.replace("\n", "\r\n")
    try:
        _replace(path.resolve(), text.encode(encoding))
    except OSError as error:
        raise BenchError(f"{path} was left as it was: {error.strerror}. Check its folder.") from None


def require_writable(path: Path) -> None:
    # Replacing a file needs only its folder's permission, and root needs none, so the file's own is checked.
    if path.exists() and not (
        os.access(path, os.W_OK) and path.stat().st_mode & (S_IWUSR | S_IWGRP | S_IWOTH)
    ):
        raise BenchError(f"{path} is read-only, so it was left as it was. Make it writable first.")


def backup_path(path: Path) -> Path:
    """The first of `path`.1.bak, `path`.2.bak… that is free."""
    backups = (path.with_name(f"{path.name}.{number}.bak") for number in itertools.count(1))
    return next(backup for backup in backups if not os.path.lexists(backup))


def _edited(path: Path, patch: Mapping[str, Any], wanted: dict[str, Any]) -> str:
    """The new text, once it is seen to read back as `wanted`."""
    # Among dotted keys, a new [header] would capture the lines after it. An inline table does not.
    for new_table in (dict, tomlkit.inline_table):
        with suppress(TOMLKitError, ValueError):
            document = tomlkit.parse(read_text(path))
            _merge_into(document, patch, new_table)
            if _filled(tomllib.loads(text := tomlkit.dumps(document))) == _filled(wanted):
                return text
    tables = " and ".join(f"[{name}]" for name in patch)
    raise BenchError(
        f"{path} was left as it was. To be edited, it needs the keys of {tables} under a header."
    )


def _filled(table: dict[str, Any]) -> dict[str, Any]:
    """Without the tables that hold no value, since one of those stays in a file if it has comments."""
    items = ((key, _filled(value) if isinstance(value, dict) else value) for key, value in table.items())
    return {key: value for key, value in items if value != {}}


def _merge_into(
    table: MutableMapping[str, Any], patch: Mapping[str, Any], new_table: Callable[[], Any]
) -> None:
    for key, value in patch.items():
        if value is None:
            table.pop(key, None)
        elif isinstance(value, Mapping):
            if not isinstance(table.get(key), MutableMapping):
                table[key] = new_table()
            _merge_into(table[key], value, new_table)
            has_comments = isinstance(inner := table.get(key), Table) and "#" in inner.as_string()
            if key in table and not inner and not has_comments:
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
        if not path.exists():
            path.touch()  # for the usual mode, where the temporary file has a private one
        # Only root can give a file away, and only root needs to. Windows has no such call.
        with suppress(PermissionError, AttributeError):
            os.chown(name, (status := path.stat()).st_uid, status.st_gid)
        shutil.copymode(path, name)
        os.replace(name, path)
    finally:
        Path(name).unlink(missing_ok=True)
