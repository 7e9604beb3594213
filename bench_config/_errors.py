"""The roots of every error that is shown to a user without a traceback."""

import os
import re
import sys
from traceback import walk_tb

_NOT_PLUGINS = {
    "attbench",
    "bench_config",
    "drivers",
    "protocols",
    "service",
    "pydantic",
    *sys.stdlib_module_names,
}


class BenchError(Exception):
    """Something failed. The message says what was seen, the likely cause and the fix."""


class InputError(BenchError):
    """The user's file, flag or request is wrong, and nothing was changed."""


def with_place(error: BaseException) -> str:
    """The error, and the plug-in's line that it came through. It opens no file, so the tick may ask."""
    frames = [
        (str(frame.f_globals.get("__name__")).partition(".")[0], frame.f_code.co_filename, line)
        for frame, line in walk_tb(error.__traceback__)
    ]
    # The first package that is not ours is the plug-in. Any after it are libraries that it called.
    plugin = next((package for package, _, _ in frames if package not in _NOT_PLUGINS), None)
    places = [frame[1:] for frame in frames if plugin in (frame[0], None)]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.append((error.filename, error.lineno))
    elif plugin is None and isinstance(error, ImportError):
        places = []
    where = f" in {os.path.basename(places[-1][0])}, line {places[-1][1]}" if places else ""
    return f"{error!r:.300}{where}"


def file_for_module(name: str) -> str | None:
    """The cure, if `name` has a file where `module:Class` has a module."""
    found = re.fullmatch(r"(?:.*[/\\])?(\w+)\.py(:[\w.]+)?", name[-200:])
    return found and f"Leave out .py: write {found[1]}{found[2] or ':Class'}, and start from its folder"
