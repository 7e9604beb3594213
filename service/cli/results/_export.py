"""`attbench export`."""

from pathlib import Path
from typing import Annotated

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import out, print_json
from service.cli.dialogue import warn


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording; its later parts are included.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A .csv, .mat or .parquet file; - is stdout. Default: CSV beside FILE.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Write a recording's samples and events as CSV, Parquet or a MATLAB file."""
    from service.records.export import export as write
    from service.records.mcap import Recording
    from service.records.spreadsheet import STDOUT

    if as_json and output == STDOUT:
        raise InputError("--json and --output - both need stdout. Leave one out.")
    recording = Recording(file)
    result = write(recording, output or file.with_suffix(".csv"), force)
    if as_json:
        print_json(result)
        return
    for note in result["notes"]:
        warn(note)
    if output != STDOUT:
        out.print(f"{result['samples']} samples: {result['file']}")
        out.print(f"{result['events']} events: {result['events_file']}")
