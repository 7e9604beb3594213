"""The entry point: the table of commands, and errors as messages and exit codes."""

import io
import os
import sys
from typing import Annotated

import typer

from bench_config import BenchError, InputError
from service.cli.common import err
from service.cli.results import experiment, export, replay, report, simulate
from service.cli.rig import calibrate, check, commission, identify, init, run

app = typer.Typer(
    name="attbench",
    help="An open testbench for attitude control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for command in (run, simulate, init, check, commission, identify, experiment, replay, report, export):
    app.command()(command)
app.add_typer(calibrate, name="calibrate")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"attbench {version('attbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would compete with the tick.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="replace")  # a pipe on Windows has no room for Greek letters
    try:
        app()
    except BenchError as error:
        err.print(str(error), style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
