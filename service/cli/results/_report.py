"""`attbench report`."""

from itertools import cycle
from pathlib import Path
from typing import Annotated

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import out, print_json
from service.cli.dialogue import warn


def report(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings; several are overlaid.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="HTML", help="Where to write. Default: beside the first FILE."
        ),
    ] = None,
    truths: Annotated[
        list[Path] | None,
        typer.Option(
            "--truth",
            metavar="CSV",
            help="Judge against these attitudes. Give one for all runs, or one for each.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a report that exists.")] = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Write one self-contained HTML page about one or more recordings."""
    from service.records.output import whole_file
    from service.records.report import Run, open_runs, page

    recordings = open_runs(files)
    fitted = {}
    if truths:
        from service.records.truth import align_recording

        if len(truths) not in (1, len(recordings)):
            raise InputError(f"Give --truth once, or once for each of the {len(recordings)} runs.")
        pairs = zip(recordings, cycle(truths), strict=False)
        fitted = {"truth": [align_recording(recording, truth).summary for recording, truth in pairs]}
    first, others = recordings[0].path, len(recordings) - 1
    path = output or first.with_name(first.stem + (f"-and-{others}-more.html" if others else ".html"))
    with whole_file(path, force) as file:
        # A file's name need not be valid Unicode.
        file.write(page([Run(recording) for recording in recordings]).encode(errors="replace").decode())
    notes = [note for recording in recordings for note in recording.notes]
    if as_json:
        print_json({"file": str(path), "runs": len(recordings), "notes": notes} | fitted)
        return
    for note in notes:
        warn(note)
    out.print(f"Report: {path}")
