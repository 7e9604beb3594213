"""A real recording, played by the virtual BNO055 through the real driver into the running, disarmed loop.

python -m benchmarks.accuracy.playback FILE.csv [--set dotted.key=value ...]

The file has the columns t, ax…, gx…, mx… and the true attitude qw, qx, qy, qz. It plays in real time.
The first five seconds of the estimate, and of the single samples, are not judged.
"""

import argparse
import asyncio
import sys
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from bench_config import BenchError
from bench_config.loading import amended, load_config
from bench_config.models import Config
from service.loop.core import Event
from service.loop.process.client import TickClient
from service.twin.virtual.rig import virtual_devices

SETTLING_SECONDS = 5.0


class Result(NamedTuple):
    estimate_rms_deg: float
    single_sample_rms_deg: float
    fresh_share: float  # of ticks that got a sample
    states: set[str]


def measure(config: Config, settling: float = SETTLING_SECONDS, seconds: float = inf) -> Result:
    """Play `twin.recording` to its end, or until the loop has estimated for `seconds`."""
    rows = np.genfromtxt(str(config.twin.recording), delimiter=",", names=True)
    times = rows["t"] - rows["t"][0]
    truth = Rotation.from_quat(_columns(rows, "qx", "qy", "qz", "qw"))
    samples, began = asyncio.run(_play(config, times[-1], seconds * config.loop.rate_hz))
    samples = [sample for sample in samples if sample["timestamp"] - began <= times[-1]]
    judged = samples[round(settling * config.loop.rate_hz) :]
    if not judged:
        raise BenchError(f"The loop had an estimate for less than {settling} s.")
    estimates = Rotation.from_quat([[sample[f"q_{part}"] for part in "xyzw"] for sample in judged])
    true_then = Slerp(times, truth)([sample["timestamp"] - began for sample in judged])
    late = times >= settling
    return Result(
        _rms_deg(estimates, true_then),
        _rms_deg(_single_sample_attitudes(rows, truth)[late], truth[late]),
        float(np.mean([sample["accel_x"] is not None for sample in judged])),
        {sample["state"] for sample in judged},
    )


async def _play(config: Config, length: float, most_samples: float) -> tuple[list[dict], float]:
    """The loop's samples that hold an estimate, and the Unix time of the recording's first row."""
    samples: list[dict] = []
    with virtual_devices(config) as (wired, rig):
        assert rig is not None
        tick = TickClient(wired)
        tick.subscribe(lambda sample: sample["q_w"] is None or samples.append(sample), _show_trouble)
        await tick.start()
        try:
            while (now := rig.truth())["plant_time"] < length and len(samples) < most_samples:
                await asyncio.sleep(0.1)
        finally:
            await tick.close()
    return samples, now["timestamp"] - now["plant_time"]


def _show_trouble(event: Event) -> None:
    if event.level != "info":
        print(f"tick {event.tick}: {event.message}", file=sys.stderr)


def _single_sample_attitudes(rows: np.ndarray, truth: Rotation) -> Rotation:
    """Wahba's problem for each row by SVD, with equal weights and the field's true dip."""
    accel, mag = _columns(rows, "ax", "ay", "az"), _columns(rows, "mx", "my", "mz")
    east, north, up = truth.apply(mag).mean(axis=0)
    field = np.array([0.0, np.hypot(east, north), up])
    profile = sum(
        np.einsum("i,nj->nij", world / np.linalg.norm(world), body / np.linalg.norm(body, axis=1)[:, None])
        for world, body in ((np.array([0.0, 0.0, 1.0]), accel), (field, mag))
    )
    left, _, right = np.linalg.svd(profile)
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    return Rotation.from_matrix(left @ right)


def _columns(rows: np.ndarray, *names: str) -> np.ndarray:
    return np.column_stack([rows[name] for name in names])


def _rms_deg(these: Rotation, those: Rotation) -> float:
    return float(np.degrees(np.sqrt(np.mean((these.inv() * those).magnitude() ** 2))))


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args(arguments)
    try:
        config = load_config("air-bearing", options.set)
        result = measure(amended(config, {"twin": {"recording": str(options.file)}}))
    except (BenchError, OSError, ValueError) as error:
        parser.exit(2, f"{error}\n")
    met = result.estimate_rms_deg < result.single_sample_rms_deg
    print(
        f"{options.file.name}: estimate {result.estimate_rms_deg:.2f}° RMS "
        f"(target: under the {result.single_sample_rms_deg:.2f}° of single samples)",
        "met" if met else "MISSED",
    )
    print(f"ticks with a new sample: {result.fresh_share:.2%}; states: {', '.join(sorted(result.states))}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
