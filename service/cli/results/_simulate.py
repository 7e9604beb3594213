"""`attbench simulate`: the closed loop on the twin, faster than real time."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench_config import BenchError
from service.cli import flags
from service.cli.common import DEFAULT_PROFILE, err, labelled, load, out, print_json
from service.cli.dialogue import warn

if TYPE_CHECKING:
    from service.twin.simulation import Simulation, Watcher

_SHORT_DURATION = 120.0

_LINES = (
    ("Tracking error, RMS", "tracking_rms_deg", "{:.3f}°"),
    ("Estimate error, RMS", "estimate_rms_deg", "{:.3f}°"),
    ("Rate estimate error, RMS", "rate_estimate_rms", "{:.4f} rad/s"),
    ("Last over 5° at", "last_over_5_deg", "{:.2f} s"),
    ("Travel", "travel_deg", "{:.1f}°"),
    ("Peak rate", "peak_rate_deg_s", "{:.1f}°/s"),
    ("Peak torque", "peak_torque", "{:.3g} N·m"),
    ("Tracking funnel breaches", "tracking_breaches", "{}"),
    ("Observer funnel breaches", "observer_breaches", "{}"),
    ("Speed", "realtime_factor", "{:.0f}× real time"),
)


def simulate(
    source: flags.ConfigArgument = DEFAULT_PROFILE,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seed of the sensor noise.")] = None,
    duration: Annotated[float, typer.Option(metavar="S", help="Armed seconds to simulate.")] = 30.0,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the run: .png, .svg or .pdf.")
    ] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Record the run as MCAP.")] = None,
    name: flags.NameOption = None,
    note: flags.NoteOption = None,
    overrides: flags.SetOption = None,
    as_json: flags.JsonOption = False,
) -> None:
    """Run the closed loop on the twin, faster than real time.

    It follows the config's reference, or else slews to 10° of roll and 90° of yaw.
    """
    from bench_config.loading import amended
    from service.lab.flights import check_duration, fault_lines, fly

    check_duration(duration, "--duration")
    config = labelled(load(source, overrides), name, note)
    if seed is not None:
        config = amended(config, {"twin": {"seed": seed}})
    watchers: list[Watcher] = []
    problems: list[str] = []
    if plot:
        from service.twin.figures import Figures

        watchers.append(figures := Figures(plot, duration * config.loop.rate_hz))
    with ExitStack() as stack:
        if err.is_terminal and duration > _SHORT_DURATION:
            watchers.append(_progress(stack, duration))
        result = fly(config, duration, record, problems.append, watchers)
    if as_json:
        print_json(result)
    else:
        _show(config.name, result)
    for warning in result["warnings"]:
        warn(warning)
    failures = fault_lines(result)
    if plot:
        try:
            figures.save(f"{config.name}, seed {result['seed']}")
        except BenchError as error:
            problems.append(str(error))
    if failures or problems:
        raise BenchError("\n".join(failures + problems))


def _progress(stack: ExitStack, duration: float) -> "Watcher":
    from rich.progress import Progress

    progress = stack.enter_context(Progress(console=err, transient=True))
    task = progress.add_task("Simulating", total=duration)

    def advance(simulation: "Simulation", _events: object) -> None:
        if simulation.pipeline.last.number % 1000 == 0:
            progress.update(task, completed=simulation.time)

    return advance


def _show(name: str, result: dict[str, Any]) -> None:
    reference = result["reference"]
    target = reference.get("euler_deg") if reference["kind"] in ("hold", "slew") else None
    to = f" to [{', '.join(f'{angle:.4g}' for angle in target)}]°" if target else ""
    out.print(
        f"{name}, seed {result['seed']}: {result['duration']:g} s of {reference['kind']}{to}", style="bold"
    )
    for label, key, form in _LINES:
        out.print(f"  {label:<26}{'n/a' if result[key] is None else form.format(result[key])}")
    out.print("Errors are against the twin's truth; RMS is over the last third.", style="dim")
