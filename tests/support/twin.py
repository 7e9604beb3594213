"""Configs and closed-loop runs on the twin."""

import random
from contextlib import suppress
from math import degrees, hypot

from bench_config import InputError
from bench_config.loading import load_config
from bench_config.models import Config
from bench_config.validation import merge, validate
from service.control.law import Law
from service.loop.core import Command
from service.maths import angle_between, from_euler_deg
from service.twin.simulation import Simulation

PYRAMID = [[1, 0, 0.7], [0, 1, 0.7], [-1, 0, 0.7], [0, -1, 0.7]]
LOSSLESS = {"drag": 0, "friction": 0, "viscous_friction": 0, "imbalance": [0, 0, 0], "delay": 0}


def rig_config(profile="air-bearing", **tables):
    """A profile with `tables` merged in. A `rig` that names its kind, and a table set to None, replace."""
    data = load_config(profile).model_dump(mode="json", exclude_unset=True)
    if "kind" in (tables.get("rig") or {}):
        del data["rig"]
    return validate(Config, merge(data, tables))


def armed(config, reference=None, seed=0):
    simulation = Simulation(config, seed)
    simulation.wait_until_ready()
    if reference:
        simulation.pipeline.apply(Command("set_reference", reference))
    simulation.pipeline.apply(Command("arm"))
    return simulation


def ticks(simulation, seconds):
    for tick in range(round(seconds * simulation.pipeline.config.loop.rate_hz)):
        simulation.step()
        yield tick


def fly(simulation, seconds):
    for _ in ticks(simulation, seconds):
        pass


def degrees_from(q, euler_deg):
    return degrees(angle_between(q, from_euler_deg(euler_deg)))


def random_reference(chance, config):
    lean, pace = min(config.limits.max_tilt_deg - 2, 60), config.limits.max_rate_deg_s / 90
    hardest = degrees(config.rig.max_torque / max(config.body.inertia))

    def pose():
        return [chance.uniform(-lean, lean), chance.uniform(-lean, lean), chance.uniform(-180, 180)]

    size = chance.uniform(0, lean / 2)
    return chance.choice(
        [
            {"kind": "hold"},
            {"kind": "hold", "euler_deg": pose()},
            {
                "kind": "slew",
                "euler_deg": pose(),
                "max_rate_deg_s": 90 * pace,
                "max_acceleration_deg_s2": hardest,
            },
            {"kind": "slew", "euler_deg": pose(), "max_acceleration_deg_s2": 1},
            {"kind": "spin", "rate_deg_s": [0, 0, chance.uniform(-70, 70)]},
            {"kind": "sinusoid", "amplitude_deg": [size, size, 2 * size], "frequency_hz": 0.1 * pace},
            {"kind": "waypoints", "points": [pose(), pose()], "dwell": 0, "repeat": True},
        ]
    )


def random_patch(config, seed):
    """One to four changes: gains up to 30 times either way, funnels down to 0.5°, additions switched over."""
    chance, gains = random.Random(seed), Law(config).describe()["gains"]

    def scaled(value):
        factor = 30 ** chance.uniform(-1, 1)
        return [factor * part for part in value] if isinstance(value, list) else factor * value

    def funnel():
        return {"final_deg": 0.5 * 80 ** chance.random(), "ell": scaled(1.0), "delta": 1 + scaled(0.3)}

    changes = {name: scaled(value) for name, value in sorted(gains.items()) if value}
    changes |= {"observer_funnel": funnel(), "tracking_funnel": funnel(), "delay": chance.uniform(0, 0.2)}
    changes |= {"barrier_cap": chance.choice([0.0, 30.0, 1e9])}
    changes |= {name: not value for name, value in config.control if isinstance(value, bool)}
    patch = dict(chance.sample(sorted(changes.items()), chance.randint(1, 4)))
    return {chance.choice(["observer_funnel", "tracking_funnel"]): funnel(), **patch} if seed % 2 else patch


def worst_rate_deg_s(config, control, seed, seconds):
    """The true peak rate under `control`, with no rollback, while random references interrupt each other."""
    config = config.model_copy(update={"control": control})
    simulation, chance, peak = armed(config, seed=seed), random.Random(seed), 0.0
    pipeline = simulation.pipeline
    while simulation.plant.time < seconds and not pipeline.faults:
        with suppress(InputError):
            pipeline.apply(Command("set_reference", random_reference(chance, config)))
            for _ in ticks(simulation, chance.uniform(1, 8)):
                peak = max(peak, hypot(*simulation.plant.rate))
    return degrees(peak)
