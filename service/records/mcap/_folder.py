"""The names of recordings and of their parts, and the folder that holds them."""

import re
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import Any

from bench_config import InputError

SUFFIX = ".mcap"
_PART = re.compile(r"\.part(\d{3,9})$")


def part_path(first: Path, number: int) -> Path:
    return first if number == 1 else first.with_name(f"{first.stem}.part{number:03}{first.suffix}")


def later_parts(path: Path) -> list[Path]:
    """The files whose names say that they follow `path`, in order."""
    run, number = _run_and_number(path)
    siblings = [file for file in _contents(path.parent) if file.suffix == path.suffix]
    parts = sorted((_run_and_number(file), file) for file in siblings)
    return [file for (its_run, its_number), file in parts if its_run == run and its_number > number]


def list_recordings(folder: str | Path) -> list[dict[str, Any]]:
    """`name`, `bytes` and `modified` (Unix seconds) of each file, newest first."""
    found = []
    for file in _contents(Path(folder)):
        with suppress(OSError):
            status = file.lstat()
            if S_ISREG(status.st_mode) and file.name.endswith(SUFFIX) and file.name.isprintable():
                found.append({"name": file.name, "bytes": status.st_size, "modified": status.st_mtime})
    return sorted(found, key=lambda item: (item["modified"], item["name"]), reverse=True)


def recording_path(folder: str | Path, name: str) -> Path:
    """The listed file called `name`. No other name is joined to a path, so none reaches anything else."""
    if any(item["name"] == name for item in list_recordings(folder)):
        return Path(folder, name)
    raise InputError(f"There is no recording named {name[:100]!r}. Take a name from the list of recordings.")


def _contents(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _run_and_number(path: Path) -> tuple[str, int]:
    match = _PART.search(path.stem)
    return (path.stem[: match.start()], int(match[1])) if match else (path.stem, 1)
