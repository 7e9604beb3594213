"""The names of recordings and of their parts, and the folder that holds them."""

import os
import re
from pathlib import Path
from typing import Any

from bench_config import InputError

SUFFIX = ".mcap"
_PART = re.compile(r"\.part(\d{3,9})$")


def part_path(first: Path, number: int) -> Path:
    return first if number == 1 else first.with_name(f"{first.stem}.part{number:03}{first.suffix}")


def later_parts(path: Path) -> list[Path]:
    """The files whose names say that they follow `path`, in order."""
    run, number = _run_and_number(path)
    try:
        siblings = [file for file in path.parent.iterdir() if file.suffix == path.suffix]
    except OSError:
        return []
    parts = sorted((_run_and_number(file), file) for file in siblings)
    return [file for (its_run, its_number), file in parts if its_run == run and its_number > number]


def list_recordings(folder: str | Path) -> list[dict[str, Any]]:
    """`name`, `bytes` and `modified` (Unix seconds) of each file, newest first."""
    found = []
    for entry in _entries(folder):
        try:
            status = entry.stat()
        except OSError:
            continue
        found.append({"name": entry.name, "bytes": status.st_size, "modified": status.st_mtime})
    return sorted(found, key=lambda item: (item["modified"], item["name"]), reverse=True)


def recording_path(folder: str | Path, name: str) -> Path:
    """The listed file called `name`. No name can reach anything else, as it is never joined to a path."""
    for entry in _entries(folder):
        if entry.name == name:
            return Path(entry.path)
    raise InputError(f"There is no recording named {name[:100]!r}. Take a name from the list of recordings.")


def _entries(folder: str | Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return [
                entry
                for entry in entries
                if entry.name.endswith(SUFFIX)
                and entry.name.isprintable()
                and entry.is_file(follow_symlinks=False)
            ]
    except OSError:
        return []


def _run_and_number(path: Path) -> tuple[str, int]:
    match = _PART.search(path.stem)
    return (path.stem[: match.start()], int(match[1])) if match else (path.stem, 1)
