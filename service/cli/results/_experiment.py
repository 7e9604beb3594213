"""`attbench experiment`."""

from pathlib import Path
from typing import Annotated

import typer

from bench_config import InputError
from service.cli import flags
from service.cli.common import labelled

MOST_RUNS = 10_000


def experiment(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A TOML file of steps and criteria.")],
    url: Annotated[
        str | None, typer.Option(help="Run on the service at this address, and not on the twin.")
    ] = None,
    config: Annotated[str | None, typer.Option(help="The twin's config, in place of the file's own.")] = None,
    runs: Annotated[
        int | None, typer.Option(help=f"Disperse the twin over this many runs, {MOST_RUNS} at most.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**53, help="Repeat this dispersed run; with --runs, the first.")
    ] = None,
    executor: Annotated[
        str | None,
        typer.Option(help="For --runs: a number of processes, a Dask address, or module:function."),
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="Write JUnit XML to this file.")] = None,
    record: Annotated[
        Path | None, typer.Option(help="Record to this new file, and not into recording.folder.")
    ] = None,
    name: flags.NameOption = None,
    note: flags.NoteOption = None,
    overrides: flags.SetOption = None,
    as_json: flags.JsonOption = False,
) -> None:
    """Run a scripted trial on the twin or on a running service, and give a verdict."""
    if runs is not None and not 1 <= runs <= MOST_RUNS:
        raise InputError(f"--runs {runs}: give 1 to {MOST_RUNS}. For more, run again with a later --seed.")
    if url is not None and (config or overrides or runs or seed is not None):
        raise InputError("--config, --set, --runs and --seed change the twin, and --url uses none. Drop one.")
    if executor is not None and not runs:
        raise InputError("--executor shares out --runs. Give that too.")
    if runs and record:
        raise InputError("--runs records nothing. Repeat the run that you want with --seed, and record that.")

    from service.cli.results import _experiment_runs as running
    from service.lab.experiment import check_steps, load_experiment, twin_config
    from service.lab.interruption import deferred_signals

    plan = load_experiment(file)
    running.check_junit_path(junit)
    with deferred_signals():
        if url is not None:
            outcome = running.on_service(plan, url, record, name, note)
        else:
            settings = labelled(twin_config(plan, file, config, overrides or ()), name, note)
            check_steps(plan, settings)
            if runs:
                first = seed or 0
                outcome = running.on_many_twins(plan, settings, range(first, first + runs), executor)
            else:
                outcome = running.on_twin(plan, settings, seed, record)
        running.publish(outcome, junit, as_json)
    raise typer.Exit(0 if outcome["passed"] else 1)
