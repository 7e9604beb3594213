"""The three ways to run an experiment, with their progress and their summaries."""

import os
from pathlib import Path
from statistics import median
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from service.cli.common import labelled, out, print_json
from service.cli.dialogue import progress_bar, warn
from service.lab.backends.base import Backend, TwinBackend, recording
from service.lab.experiment import (
    PLACES,
    Experiment,
    ExperimentRun,
    Verdict,
    check_steps,
    describe,
    dispersed,
    is_junit,
    junit_xml,
    run_dispersed,
)
from service.lab.interruption import InterruptedRunError
from service.lab.parallel import named_workers

_MOST_SEEDS_SHOWN = 10


def on_twin(plan: Experiment, config: Config, seed: int | None, record: Path | None) -> Verdict:
    if seed is not None:
        config = dispersed(config, plan.dispersion, seed)
    with recording(config, "simulation", record, warn) as recorder:
        return _run(plan, TwinBackend(config, recorder), seed)


def on_service(
    plan: Experiment, url: str, record: Path | None, name: str | None, note: str | None
) -> Verdict:
    from service.lab.backends.remote import service_backend

    with service_backend(url) as backend:
        check_steps(plan, backend.config)
        # The service's own folder is a path on another computer, and not for it to choose on this one.
        here = backend.config.model_copy(update={"recording": type(backend.config.recording)()})
        with recording(labelled(here, name, note), backend.source, record, warn) as backend.recorder:
            verdict = _run(plan, backend, None)
        if backend.recorder and (why := backend.complete(backend.recorder.path)):
            warn(f"The recording will not replay exactly: {why}.")
        return verdict


def on_many_twins(plan: Experiment, config: Config, seeds: range, executor: str | None) -> dict[str, Any]:
    verdicts, reason = [], None
    with named_workers(executor) as workers, progress_bar("Runs", len(seeds)) as show:
        try:
            for verdict in run_dispersed(plan, config, seeds, workers):
                verdicts.append(verdict)
                show(len(verdicts))
        except InterruptedRunError as error:
            reason = f"{error} {len(verdicts)} of {len(seeds)} runs were done."
    failed = [verdict["seed"] for verdict in verdicts if not verdict["passed"]]
    passed = not (failed or reason)
    return {"name": plan.name, "passed": passed, "reason": reason, "failed_seeds": failed, "runs": verdicts}


def check_junit_path(path: Path | None) -> None:
    """Before the run, so that a slip costs neither the run nor another file."""
    if path is None:
        return
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise InputError(f"--junit {path}: cannot write there. Name a file in a folder that exists.")
    if path.is_file() and not is_junit(path):
        raise InputError(f"--junit {path} exists and is not a JUnit file. Choose another name.")


def publish(outcome: dict[str, Any], junit: Path | None, as_json: bool) -> None:
    many = "runs" in outcome
    runs = outcome.get("runs", [outcome])
    for warning in dict.fromkeys(text for run in runs for text in run["warnings"]):
        warn(warning)
    if as_json:
        print_json(outcome)
    else:
        (_show_spread if many else _show_criteria)(outcome)
        if outcome["reason"]:
            out.print(outcome["reason"], style="red")
        word, style = ("PASSED", "bold green") if outcome["passed"] else ("FAILED", "bold red")
        place = PLACES["simulation" if many else outcome["source"]]
        out.print(f"{word}: {outcome['name']}, {place}", style=style)
    if junit:
        if many and outcome["reason"]:  # the runs that were never made count as one error
            runs = [*runs, outcome | {"seed": None, "criteria": [], "source": "simulation"}]
        try:
            junit.write_bytes(junit_xml(runs))
        except OSError as error:
            raise BenchError(f"--junit {junit}: {error.strerror}. Check its folder.") from None


def _run(plan: Experiment, backend: Backend, seed: int | None) -> Verdict:
    with progress_bar("Seconds", plan.duration) as show:
        verdict = ExperimentRun(plan, backend, seed).run(show)
    return verdict | {"recording": str(backend.recorder.path) if backend.recorder else None}


def _show_criteria(verdict: Verdict) -> None:
    for criterion in verdict["criteria"]:
        mark, style = ("ok  ", "") if criterion["passed"] else ("FAIL", "red")
        out.print(f"{mark}  {criterion['name']}: {describe(criterion)}", style=style)
    truth = verdict.get("truth", "the twin's truth")
    against = truth if verdict["against"] == "truth" else "the rig's own estimate"
    out.print(f"Errors are against {against}.")
    if verdict["recording"]:
        out.print(f"See the run with: attbench report {verdict['recording']}")


def _show_spread(outcome: dict[str, Any]) -> None:
    runs, failed = outcome["runs"], outcome["failed_seeds"]
    for results in zip(*(run["criteria"] for run in runs), strict=True):
        values = [result["value"] for result in results]
        worst = max(range(len(runs)), key=lambda index: (values[index] is None, values[index] or 0))
        known = [value for value in values if value is not None]
        middle = f"median {median(known):.4g}, " if known else ""
        passes = sum(result["passed"] for result in results)
        line = f"{passes}/{len(runs)}  {results[0]['name']}: {middle}worst {describe(results[worst])}"
        out.print(f"{line} (seed {runs[worst]['seed']})", style="" if passes == len(runs) else "red")
    for run in [run for run in runs if run["reason"]][:_MOST_SEEDS_SHOWN]:
        out.print(f"Seed {run['seed']}: {run['reason']}", style="red")
    out.print(f"{len(runs) - len(failed)} of {len(runs)} runs passed, against the twin's truth.")
    if failed:
        more = ", …" if len(failed) > _MOST_SEEDS_SHOWN else ""
        seeds = ", ".join(map(str, failed[:_MOST_SEEDS_SHOWN]))
        out.print(f"Failed seeds: {seeds}{more}. Repeat and record one with --seed {failed[0]}.")
