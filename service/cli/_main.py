"""The entry point: the table of commands, and errors as messages and exit codes."""

import importlib
import importlib.util
import os
import sys

import typer

from bench_config._errors import BenchError, InputError
from service.cli._common import err, printable

app = typer.Typer(
    name="attbench",
    help="An open testbench for attitude control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for _name in ["run", "simulate", "init", "check", "calibrate", "identify", "experiment", "replay", "report", "export"]:
    if importlib.util.find_spec(f"service.cli._{_name}"):
        _command = getattr(importlib.import_module(f"service.cli._{_name}"), _name)
        if isinstance(_command, typer.Typer):
            app.add_typer(_command, name=_name)
        else:
            app.command(_name)(_command)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would compete with the tick.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except BenchError as error:
        err.print(printable(str(error)), style="red")
        sys.exit(2 if isinstance(error, InputError) else 1)
