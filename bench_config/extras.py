"""Packages that only some users need."""

from importlib import import_module
from typing import Any

from bench_config._errors import InputError


def optional_module(name: str, extra: str, purpose: str) -> Any:
    """The module `name`, which attbench's `extra` installs."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {name.partition('.')[0]} ({error}). "
            f"In attbench's environment, run: pip install 'attbench[{extra}]'"
        ) from None
