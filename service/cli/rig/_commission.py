"""`attbench commission`."""

from pathlib import Path
from typing import Annotated

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import load

_DURATION, _DURATIONS = 240.0, (40.0, 900.0)


def commission(
    config: flags.ConfigArgument,
    yes: flags.YesOption = False,
    twin: Annotated[
        bool, typer.Option("--twin", help="Commission the twin, faster than real time. Needs --output.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a whole config here, and leave CONFIG as it is."),
    ] = None,
    duration: Annotated[float, typer.Option(metavar="S", help="Length of the manoeuvre.")] = _DURATION,
    overrides: flags.SetOption = None,
    virtual: flags.VirtualOption = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Check the wiring, calibrate and identify the rig in place, prove it in flight, and write the config."""
    if twin and virtual:
        raise InputError("--twin and --virtual each say what stands in for the rig. Keep one.")
    if twin and output is None:
        raise InputError(
            "--twin measures a simulated rig, which must not go into CONFIG. Give --output FILE."
        )
    if not _DURATIONS[0] <= duration <= _DURATIONS[1]:
        raise InputError(
            f"--duration {duration:g}: give seconds from {_DURATIONS[0]:g} to {_DURATIONS[1]:g}."
        )
    settings = load(config, overrides)

    from service.cli.rig._commission_run import Request, run

    run(settings, Request(config, overrides or [], output, duration, twin, virtual, yes, as_json))
