"""`attbench identify`."""

from pathlib import Path
from typing import Annotated

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import DEFAULT_PROFILE, load

_TRIM_MASSES = (1e-6, 1e4)


def identify(
    config: Annotated[
        str | None,
        typer.Argument(metavar="CONFIG", help="A TOML file, or a profile. Not needed with --from."),
    ] = None,
    recording: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Fit a recording, and move nothing.")
    ] = None,
    twin: Annotated[
        bool, typer.Option("--twin", help="Use the twin, faster than real time, as profiles always do.")
    ] = False,
    trim_mass: Annotated[
        float | None, typer.Option(metavar="KG", help="Say how far to move this mass to balance the rig.")
    ] = None,
    yes: flags.YesOption = False,
    overrides: flags.SetOption = None,
    virtual: flags.VirtualOption = False,
    as_json: flags.JsonOption = False,
) -> None:
    """Measure the rig's inertia, centre of mass and loop delay."""
    if trim_mass is not None and not _TRIM_MASSES[0] <= trim_mass <= _TRIM_MASSES[1]:
        raise InputError(f"--trim-mass {trim_mass:g}: give the movable mass in kilograms, such as 0.05.")
    if recording is None and config is not None and config.lower().endswith(".mcap"):
        recording, config = Path(config), None
    if (recording is not None) + twin + virtual > 1:
        raise InputError("--from, --twin and --virtual each say where the data come from. Keep one.")

    from service.cli.rig import _identify_runs as running

    if recording is not None:
        given = load(config, None) if config else None
        settings, log, notes = running.read(recording, given, overrides or [])
    else:
        settings = load(config or DEFAULT_PROFILE, overrides)
        log, notes = running.measure(settings, twin, virtual, yes)
    running.publish(log, notes, settings, trim_mass, as_json)
