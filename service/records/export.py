"""A recording for other programs: as CSV, Parquet, or a MATLAB file."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from bench_config import InputError
from bench_config.extras import optional_module
from service.records.arrays import Run, event_table, read_run
from service.records.mcap import TRUTH_KEYS, Recording, ticks
from service.records.output import whole_binary_file
from service.records.spreadsheet import STDOUT, csv_file

_EVENT_KEYS = ("timestamp", "tick", "kind", "level", "origin", "message", "value")
# Names that promise something else. Any other, such as .txt or .dat, gets CSV.
_OTHER_FORMATS = (
    ".arrow",
    ".feather",
    ".h5",
    ".hdf5",
    ".json",
    ".mcap",
    ".npy",
    ".npz",
    ".pkl",
    ".xls",
    ".xlsx",
)


def export(recording: Recording, path: Path, replace: bool = False) -> dict[str, Any]:
    """In the format that the end of `path` names."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(f"attbench does not write {suffix} files. End the name in .csv, .mat or .parquet.")
    write = {".mat": _export_mat, ".parquet": _export_parquet}.get(suffix, export_csv)
    return write(recording, path, replace)


def export_csv(recording: Recording, path: Path, replace: bool = False) -> dict[str, Any]:
    """The events go beside `path`, unless it is stdout."""
    events_path = None if path == STDOUT else path.with_name(f"{path.stem}.events.csv")
    truth_keys = [] if recording.source == "live" else list(TRUTH_KEYS)
    keys: list[str] = []
    samples = events = 0
    with ExitStack() as stack:
        write_sample = stack.enter_context(csv_file(path, replace))
        write_event = stack.enter_context(csv_file(events_path, replace)) if events_path else lambda _: None
        write_event(_EVENT_KEYS)
        for sample, before, truth in ticks(recording):
            for event in before:
                write_event(_event_row(event_table(event)).values())
            events += len(before)
            if sample is None:
                continue
            if not keys:
                keys = list(sample)
                truth_keys = [key for key in truth_keys if key not in sample]
                write_sample([*keys, *truth_keys])
            write_sample([*map(sample.get, keys), *map((truth or {}).get, truth_keys)])
            samples += 1
    return _result(recording, samples, events, path, events_path)


def _export_mat(recording: Recording, path: Path, replace: bool) -> dict[str, Any]:
    """MAT version 5: a column vector for each key, a struct `events`, and `config` as JSON."""
    from scipy.io import savemat

    def column(values: Any) -> Any:
        # Texts become cell arrays. Numbers are all doubles, since MATLAB's integers round what they touch.
        array = np.asarray(values)
        return array.astype(object if array.dtype.kind == "U" else float, copy=False)

    with whole_binary_file(path, replace) as file:
        run = read_run(recording, with_inputs=True)
        # A cell for each tick would take longer than all the rest, so these are blocks of characters.
        samples = {key: it if it.dtype.kind == "U" else column(it) for key, it in run.samples.items()}
        events = {key: column(values) for key, values in _event_columns(run).items()}
        variables: dict[str, Any] = {**samples, "events": events, **_about(recording)}
        savemat(file, variables, oned_as="column")  # type: ignore[arg-type]
    return _result(recording, len(run.samples["timestamp"]), len(run.events), path, path)


def _export_parquet(recording: Recording, path: Path, replace: bool) -> dict[str, Any]:
    arrow = optional_module("pyarrow", "tables", "A .parquet file")
    parquet = optional_module("pyarrow.parquet", "tables", "A .parquet file")
    events_path = path.with_name(f"{path.stem}.events{path.suffix}")
    with whole_binary_file(path, replace) as file, whole_binary_file(events_path, replace) as events_file:
        run = read_run(recording, with_inputs=True)
        # `from_pandas` makes each NaN a null.
        columns = {key: arrow.array(array, from_pandas=True) for key, array in run.samples.items()}
        samples = arrow.table(columns, metadata=_about(recording))
        parquet.write_table(samples, file, use_dictionary=["state", "mode"])
        parquet.write_table(arrow.table(_event_columns(run)), events_file)
    return _result(recording, samples.num_rows, len(run.events), path, events_path)


def _about(recording: Recording) -> dict[str, str]:
    # Escaped, since programs disagree on how a MAT file holds text beyond ASCII.
    return {"source": recording.source, "config": json.dumps(recording.config.model_dump(mode="json"))}


def _event_row(event: dict[str, Any]) -> dict[str, Any]:
    return event | {"value": "" if event["value"] is None else json.dumps(event["value"], ensure_ascii=False)}


def _event_columns(run: Run) -> dict[str, list[Any]]:
    rows = list(map(_event_row, run.events))
    return {key: [row[key] for row in rows] for key in _EVENT_KEYS}


def _result(
    recording: Recording, samples: int, events: int, path: Path, events_path: Path | None
) -> dict[str, Any]:
    return {
        "samples": samples,
        "events": events,
        "file": str(path),
        "events_file": events_path and str(events_path),
        "notes": recording.notes,
    }
