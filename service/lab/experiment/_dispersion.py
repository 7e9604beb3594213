"""Many runs of one experiment, each on a twin drawn from its own seed."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from math import sqrt
from random import Random
from typing import Any

from bench_config import BenchError
from bench_config.loading import amended
from bench_config.models import Config
from bench_config.validation import validate
from service.lab.backends.base import TwinBackend
from service.lab.experiment._file import Dispersion, Experiment
from service.lab.experiment._run import ExperimentRun, Verdict
from service.lab.interruption import raise_if_interrupted
from service.maths import from_euler_deg, multiply
from service.twin.model import Plant

_LOOK_SECONDS = 0.1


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


def run_dispersed(experiment: Experiment, config: Config, seeds: range) -> Iterator[Verdict]:
    """Verdicts in the order of `seeds`, worked out on every core."""
    tables = experiment.model_dump(mode="json"), config.model_dump(mode="json", exclude_unset=True)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(len(seeds), cores)
    others = set(multiprocessing.active_children())
    with ExitStack() as stack:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _end_with_parent)
        stack.callback(pool.shutdown, cancel_futures=True)
        try:
            with _ctrl_c_blocked():
                futures = [pool.submit(_run, *tables, seed) for seed in seeds]
            for future in futures:
                raise_if_interrupted()
                while not wait([future], _LOOK_SECONDS).done:
                    raise_if_interrupted()
                yield future.result()
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            if isinstance(error, BrokenExecutor):
                raise_if_interrupted()
                raise BenchError("A worker process died. Is the computer out of memory?") from None
            raise


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Workers that start meanwhile inherit the mask, so Ctrl-C only ever reaches this process."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _run(experiment_table: dict[str, Any], config_table: dict[str, Any], seed: int) -> Verdict:
    experiment = validate(Experiment, experiment_table)
    config = dispersed(validate(Config, config_table), experiment.dispersion, seed)
    return ExperimentRun(experiment, TwinBackend(config), seed).run()


def _end_with_parent() -> None:
    """Even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
