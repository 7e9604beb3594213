"""One armed run on the twin, from start to figures."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from bench_config.models import Config
from bench_config.validation import InvalidValuesError
from service.control.references import check_reference
from service.loop.core import Command, Event
from service.twin.simulation._manoeuvres import default_slew
from service.twin.simulation._score import Score
from service.twin.simulation._simulation import Simulation

Watcher = Callable[[Simulation, list[Event]], None]


def run_flight(
    config: Config,
    duration: float,
    seed: int | None = None,
    watchers: Sequence[Watcher] = (),
    epoch: float = 0.0,
) -> dict[str, Any]:
    """Follow the config's reference, or else the trial slew, until `duration` is up or a fault latches.

    Each watcher is called after every tick, those before arming included, with the events since the last.
    """
    simulation = Simulation(config, seed, epoch)
    pipeline = simulation.pipeline

    warnings: dict[str, str] = {}

    def watch() -> None:
        events = pipeline.take_events()
        for watcher in watchers:
            watcher(simulation, events)
        for event in events:
            if event.level == "warning":
                warnings.setdefault(event.kind, event.message)

    if config.reference is not None:
        try:
            check_reference(config.reference, config, None)
        except InvalidValuesError as error:
            raise InvalidValuesError(
                {f"reference.{key}": why for key, why in error.problems.items()}
            ) from None
    simulation.wait_until_ready(watch)
    if config.reference is None and (estimate := pipeline.last.estimate):
        slew = default_slew(config, estimate.q, pipeline.stance())
        pipeline.apply(Command("set_reference", slew))
    reference = pipeline.reference
    pipeline.apply(Command("arm"))

    score, ticks = Score(simulation), max(1, round(duration * config.loop.rate_hz))
    last_third = 2 * ticks // 3
    warnings.clear()
    began = perf_counter()
    for tick in range(ticks):
        simulation.step()
        score.take(tick >= last_third)
        watch()
        if pipeline.faults:
            break
    elapsed, flown = perf_counter() - began, score.ticks / config.loop.rate_hz
    funnels = pipeline.sample()
    return {
        **score.figures(),
        "tracking_breaches": funnels.get("tracking_breaches"),
        "observer_breaches": funnels.get("observer_breaches"),
        "realtime_factor": flown / elapsed,
        "duration": flown,
        "seed": simulation.seed,
        "reference": reference and reference.model_dump(mode="json", exclude_defaults=True),
        "warnings": list(warnings.values()),
        "faults": [fault._asdict() for fault in pipeline.faults],
    }
