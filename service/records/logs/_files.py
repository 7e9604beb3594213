"""Which file of a log gives which sensor."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from bench_config import InputError
from service.records.logs._names import is_derived, sensor_named
from service.records.logs._options import LogOptions
from service.records.logs._source import VECTORS, Source

MOST_FILES = 32
_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat", ".jsonl", ".ndjson")


def find_sources(
    paths: Sequence[Path], options: LogOptions, notes: list[str], timed: bool, lone_sensor: str | None = None
) -> dict[str, Source]:
    """The file for each vector. A folder stands for the logs in it."""
    files = [(file, path.is_dir()) for path in paths for file in _files(path)]
    if len(files) > MOST_FILES:
        raise InputError(f"That is over the limit of {MOST_FILES} files. Name those of one log.")
    if len(files) > 1 and options.columns:
        raise InputError("--columns is for one file. Give each file a header, such as t,ax,ay,az.")
    sources = []
    for file, from_folder in files:
        if from_folder and is_derived(file.stem):
            notes.append(f"Left out {file.name}, which is not a raw sensor.")
            continue
        try:
            lone = lone_sensor if len(files) == 1 else None
            sources.append(Source(file, options.columns, lone, timed))
        except InputError as error:
            if not from_folder or sensor_named(file.stem):
                raise
            notes.append(f"Left out {error}")
    chosen = {}
    for quantity in VECTORS:
        rivals = sorted((source for source in sources if quantity in source.channels), key=_doubt)
        if len(rivals) > 1 and (_doubt(rivals[0]) == _doubt(rivals[1]) or _has_several_sensors(rivals[1])):
            raise InputError(
                f"{rivals[0].path} and {rivals[1].path} both hold {quantity} readings. "
                "Name one log: a single file, or one file for each sensor."
            )
        if rivals:
            chosen[quantity] = rivals[0]
    notes += [f"Left out {source.path.name}." for source in sources if source not in chosen.values()]
    return chosen


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    try:
        logs = (file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES and file.name[0] != ".")
        files = sorted(islice(logs, MOST_FILES + 1))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the folder.") from None
    if not files:
        raise InputError(
            f"{path} holds no file that ends in {', '.join(_SUFFIXES)}. Name the log or recording itself."
        )
    return files


def _doubt(source: Source) -> int:
    """A phone's "Accelerometer" is taken before its "Linear Acceleration"."""
    named = sensor_named(source.path.stem)
    return named.doubt if named else 9


def _has_several_sensors(source: Source) -> bool:
    return len(source.channels.keys() - {"time"}) > 1
