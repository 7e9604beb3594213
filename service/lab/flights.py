"""Flights on the twin: the one behind `attbench simulate`, and `attbench.simulate` and `attbench.sweep`."""

import json
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import islice, product
from math import prod
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench_config import BenchError, InputError
from bench_config.loading import DEFAULT_PROFILE, amended, apply_overrides, load_config
from bench_config.models import Config
from bench_config.validation import validate
from drivers.registry import build_driver, configured_devices
from service.control.plugins import resolve_configured
from service.control.unused import unused_settings
from service.lab.parallel import Workers, run_jobs
from service.loop.core import Event
from service.loop.telemetry import columns
from service.twin.simulation import Simulation, Watcher, run_flight

if TYPE_CHECKING:
    from service.records.arrays import Run

LONGEST_DURATION = 7 * 24 * 3600.0
MOST_RUNS = 10_000

ConfigSource = str | PathLike[str] | Config


def simulate(
    config: ConfigSource = DEFAULT_PROFILE,
    *,
    seed: int | None = None,
    duration: float = 30.0,
    overrides: Mapping[str, Any] | None = None,
    record: str | PathLike[str] | None = None,
    name: str | None = None,
    note: str | None = None,
) -> "Run":
    """Fly the config's reference on the twin, or else a 90° slew, for `duration` armed seconds.

    `config` is a profile's name, a file, or another run's `config`. `overrides` has dotted keys, as `--set`
    does. `name` and `note` go into the recording. A fault ends the flight early, with a warning.
    """
    from service.records.arrays import Columns, Run, event_table, with_truth
    from service.records.mcap import TRUTH_KEYS

    labels = {key: text for key, text in (("recording.name", name), ("recording.note", note)) if text}
    settings = _configured(_loaded(config), {**(overrides or {}), **labels}, seed)
    samples = Columns({column.key: column.json_type for column in columns(settings)})
    truth = Columns(dict.fromkeys(("timestamp", *TRUTH_KEYS), "number"))
    events: list[dict[str, Any]] = []
    problems: list[str] = []

    def keep(simulation: Simulation, news: list[Event]) -> None:
        samples.add(simulation.pipeline.sample())
        truth.add(simulation.truth())
        events.extend(event_table(event) for event in news if not event.is_input)

    summary = fly(settings, duration, None if record is None else Path(record), problems.append, [keep])
    for problem in [*problems, *unused_settings(settings), *fault_lines(summary)]:
        warnings.warn(problem, stacklevel=2)
    arrays = with_truth(samples.take(), truth.take())
    return Run(
        source="simulation", summary=summary, samples=arrays, events=events, config=settings, notes=problems
    )


def sweep(
    config: ConfigSource,
    values: Mapping[str, Iterable[Any]],
    *,
    seeds: Iterable[int] | None = None,
    duration: float = 30.0,
    overrides: Mapping[str, Any] | None = None,
    executor: Workers = None,
) -> list[dict[str, Any]]:
    """Simulate each combination of `values`, by dotted key, with each seed.

    Gives a row for each: those keys, the run's summary, and `error` if it could not be flown. The seed varies
    fastest, and then the last key. `executor` is a `concurrent.futures` one, a Dask client, or a number of
    processes; by default there is one for each core.
    """
    check_duration(duration)
    axes = [_listed(key, each) for key, each in values.items()]
    axes.append([None] if seeds is None else _listed("seeds", seeds))
    if prod(map(len, axes)) > MOST_RUNS:
        raise InputError(f"That is over the limit of {MOST_RUNS} runs. Split it into several sweeps.")
    base, rows, jobs, unused = _loaded(config), [], [], []
    for *point, seed in product(*axes):
        chosen = dict(zip(values, point, strict=True))
        settings = _configured(base, {**(overrides or {}), **chosen}, seed)
        unused += unused_settings(settings)
        rows.append(chosen | {"seed": settings.twin.seed})
        jobs.append((settings.model_dump(mode="json", exclude_unset=True), duration))
    for warning in dict.fromkeys(unused):
        warnings.warn(warning, stacklevel=2)
    summaries = list(run_jobs(_fly_table, jobs, executor))
    blank = dict.fromkeys(key for summary in summaries for key in summary)
    return [row | blank | row | summary for row, summary in zip(rows, summaries, strict=True)]


def fly(
    config: Config,
    duration: float,
    record: Path | None,
    on_problem: Callable[[str], None],
    watchers: Sequence[Watcher] = (),
) -> dict[str, Any]:
    """The flight's summary. `on_problem` hears of a recording that fails part-way."""
    check_duration(duration)
    if record is None:
        return run_flight(config, duration, watchers=watchers, epoch=time.time())
    from service.records.mcap import Recorder

    with closing(Recorder(config, on_problem, record, source="simulation", blocking=True)) as recorder:

        def write(simulation: Simulation, events: list[Event]) -> None:
            # Commands came before this tick, and replay needs them in that order.
            for event in events:
                recorder.add_event(event)
            recorder.add_sample(simulation.pipeline.sample())
            recorder.add_truth(simulation.truth())

        summary = run_flight(config, duration, watchers=[*watchers, write], epoch=time.time())
        recorder.add_summary(summary)
    return summary


def check_duration(duration: float, name: str = "duration") -> None:
    if not 0.0 < duration <= LONGEST_DURATION:
        raise InputError(f"{name} {duration:g}: give seconds above 0, up to {LONGEST_DURATION:g} (a week).")


def fault_lines(summary: dict[str, Any]) -> list[str]:
    return [f"Fault {f['name']} after {summary['duration']:.2f} s: {f['message']}" for f in summary["faults"]]


def _loaded(config: ConfigSource) -> Config:
    return config if isinstance(config, Config) else load_config(Path(config))


def _configured(config: Config, overrides: Mapping[str, Any], seed: int | None) -> Config:
    """Checked as far as it can be without flying."""
    texts = [f"{key}={_as_json(key, value)}" for key, value in overrides.items()]
    config = validate(Config, apply_overrides(config.model_dump(mode="json", exclude_unset=True), texts))
    if seed is not None:
        config = amended(config, {"twin": {"seed": json.loads(_as_json("seed", seed))}})
    resolve_configured(config.control)
    for role in configured_devices(config):
        build_driver(role, config)
    return config


def _as_json(key: str, value: Any) -> str:
    def plain(item: Any) -> Any:
        return str(item) if isinstance(item, PathLike) else item.tolist()  # numpy's numbers and arrays

    try:
        return json.dumps(value, default=plain, ensure_ascii=False)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{key}: use numbers, text, lists and dicts, not {value!r:.60}.") from None


def _listed(key: str, values: Any) -> list[Any]:
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    if not (is_list and (listed := list(islice(values, MOST_RUNS + 1)))):
        raise InputError(f"{key}: give a list of the values to try, not {values!r:.60}.")
    return listed


def _fly_table(table: dict[str, Any], duration: float) -> dict[str, Any]:
    try:
        summary = run_flight(validate(Config, table), duration)
    except BenchError as error:
        return {"error": str(error)}
    del summary["realtime_factor"]  # the one figure that depends on the computer
    return summary | {"error": None}
