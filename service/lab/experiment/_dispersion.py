"""Many runs of one experiment, each on a twin drawn from its own seed."""

from collections.abc import Iterator
from math import sqrt
from random import Random
from typing import Any

from bench_config.loading import amended
from bench_config.models import Config
from bench_config.validation import validate
from service.lab.backends.base import TwinBackend
from service.lab.experiment._file import Dispersion, Experiment
from service.lab.experiment._run import ExperimentRun, Verdict
from service.lab.parallel import Workers, run_jobs
from service.maths import from_euler_deg, multiply
from service.twin.model import Plant


def dispersed(config: Config, spread: Dispersion, seed: int) -> Config:
    """The twin of run `seed`. The controller's own view of the rig is left as it is."""
    random, plant = Random(f"dispersion {seed}"), Plant(amended(config, {"twin": {"seed": seed}}))

    def draw(width: float) -> float:
        return random.uniform(-width, width)

    # Scaling rows and columns alike keeps the matrix symmetric and positive definite.
    stretch = [sqrt(1.0 + draw(spread.inertia_percent / 100)) for _ in range(3)]
    inertia = [[plant.truth.inertia[i][j] * (stretch[i] * stretch[j]) for j in range(3)] for i in range(3)]
    (x, y, z), sideways = plant.truth.imbalance, spread.imbalance_percent / 100 * config.rig.max_torque
    turn = from_euler_deg((draw(spread.start_deg), draw(spread.start_deg), draw(spread.start_deg)))
    twin = {
        "seed": seed,
        "inertia": inertia,
        "imbalance": [x + draw(sideways), y + draw(sideways), z],
        "centre_of_mass": [0.0, 0.0, 0.0],  # it is in that imbalance already
        "delay": min(1.0, max(0.0, config.twin.delay + draw(spread.delay))),
        "start_q": multiply(plant.q, turn),
        "start_euler_deg": None,
    }
    return amended(config, {"twin": twin})


def run_dispersed(
    experiment: Experiment, config: Config, seeds: range, workers: Workers = None
) -> Iterator[Verdict]:
    """Verdicts in the order of `seeds`."""
    tables = experiment.model_dump(mode="json"), config.model_dump(mode="json", exclude_unset=True)
    return run_jobs(_run, [(*tables, seed) for seed in seeds], workers)


def _run(experiment_table: dict[str, Any], config_table: dict[str, Any], seed: int) -> Verdict:
    experiment = validate(Experiment, experiment_table)
    config = dispersed(validate(Config, config_table), experiment.dispersion, seed)
    return ExperimentRun(experiment, TwinBackend(config), seed).run()
