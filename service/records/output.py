"""Output files that appear whole or not at all, and never in place of a recording."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import TextIOWrapper
from pathlib import Path
from typing import BinaryIO, TextIO

from bench_config import BenchError, InputError
from service.records.mcap import is_mcap


@contextmanager
def whole_file(path: Path, replace: bool) -> Iterator[TextIO]:
    with whole_binary_file(path, replace) as file, TextIOWrapper(file, "utf-8", newline="") as text:
        yield text


@contextmanager
def whole_binary_file(path: Path, replace: bool) -> Iterator[BinaryIO]:
    _check_target(path, replace)
    partial = path.with_name(f".{path.name[:100]}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise BenchError(f"{path} was not written: {error.strerror}. Choose another with --output.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _check_target(path: Path, replace: bool) -> None:
    if not os.path.isdir(path.parent):
        raise InputError(
            f"The folder {path.parent} does not exist. Make it, or choose another with --output."
        )
    if not os.path.lexists(path):
        return
    if not path.is_file() or is_mcap(path):
        raise InputError(f"{path} is a recording or not an ordinary file. Name another file with --output.")
    if not replace:
        raise InputError(f"{path} exists. Choose another name with --output, or replace it with --force.")
