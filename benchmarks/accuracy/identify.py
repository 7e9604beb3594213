"""How well `attbench identify` finds the twin's truth, and how often its intervals hold it."""

import argparse
from random import Random

import numpy as np
from scipy.spatial.transform import Rotation

from bench_config.loading import amended, load_config
from bench_config.models import Config
from protocols.units import GRAVITY
from service.lab.backends.base import TwinBackend
from service.lab.identification import (
    ArmedLog,
    CannotTellError,
    excite,
    identify_rig,
    plan_excitation,
)
from service.lab.series import Series
from service.twin.model import FRAME_SHARE


def unknown_rig(config: Config, seed: int) -> Config:
    """Inertias up to 25 % off with their axes up to 10° askew, 10 µm of offset, and up to 20 ms of delay."""
    draw = Random(seed).uniform
    axes = Rotation.from_euler("xyz", [draw(-10, 10) for _ in range(3)], degrees=True).as_matrix()
    inertia = axes @ np.diag([config.body.matrix[i][i] * draw(0.75, 1.25) for i in range(3)]) @ axes.T
    offset = np.array([draw(-10e-6, 10e-6), draw(-10e-6, 10e-6), draw(-100e-6, -40e-6)])
    twin = {
        "seed": seed,
        "inertia": ((inertia + inertia.T) / 2).tolist(),
        "imbalance": (offset * (config.body.mass or 1.0) * GRAVITY).tolist(),
        "delay": draw(0.002, 0.02),
    }
    return amended(config, {"twin": twin})


def swing(config: Config) -> ArmedLog:
    return excite(TwinBackend(config), plan_excitation(config), lambda _: None)[0]


def drop_gyro(log: ArmedLog) -> None:
    log.readings.gyro = Series()


def errors(log: ArmedLog, config: Config) -> tuple[np.ndarray, np.ndarray]:
    """Errors and stated half-widths of: three principal inertias (%), offset x, y, z (µm), delay (ms)."""
    found, twin, mass = identify_rig(log, config), config.twin, config.body.mass or 1.0
    # A gimbal's motors turn its frames too, so they belong to the inertia that there is to find.
    frames = FRAME_SHARE * min(np.diag(twin.inertia)) if config.rig.kind == "gimbal" else 0.0
    principal = np.linalg.eigvalsh(twin.inertia) + frames
    truth = np.array([*principal, *twin.imbalance, twin.delay])
    units = np.array([*(100 / principal), *[1e6 / (mass * GRAVITY)] * 3, 1e3])
    value, doubt = (
        np.hstack(each) for each in zip(found.principal, found.imbalance, found.delay, strict=True)
    )
    return abs(value - truth) * units, doubt * units


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("profiles", nargs="*", default=["air-bearing", "gimbal"])
    arguments = parser.parse_args()
    for profile in arguments.profiles:
        results: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {"with a gyro": [], "without": []}
        for seed in range(arguments.seeds):
            config = unknown_rig(load_config(profile), seed)
            log = swing(config)
            results["with a gyro"].append(errors(log, config))
            drop_gyro(log)
            try:
                results["without"].append(errors(log, config))
            except CannotTellError:
                continue
        for sensors, pairs in results.items():
            print(f"{profile}, {sensors}: {len(pairs)} of {arguments.seeds} runs answered; the worst:")
            if not pairs:
                continue
            error, doubt = np.array(pairs).transpose(1, 0, 2)
            for name, columns, unit, target in (
                ("principal inertia", slice(0, 3), "%", "target 5 %"),
                ("horizontal offset", slice(3, 5), "µm", "target 2 µm on air-bearing"),
                ("vertical offset", slice(5, 6), "µm", "no target"),
                ("delay", slice(6, 7), "ms", "no target"),
            ):
                size = np.linalg.norm(error[:, columns], axis=1) if unit == "µm" else error[:, columns]
                held = (error <= doubt)[:, columns].mean()
                print(
                    f"  {name}: {size.max():.2g} {unit} ({target}); the 95 % interval held {held:.0%}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
