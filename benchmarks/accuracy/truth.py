"""Truth from outside: as a judge, in place of the compass, and from a file afterwards.

python -m benchmarks.accuracy.truth [FOLDER]

With FOLDER, as for `benchmarks.accuracy.estimator`, it measures that folder's recordings and not the twin.
"""

import sys
import tempfile
from math import degrees
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from bench_config.loading import load_config
from service.loop.core import Command
from service.maths import angle_between
from service.records.logs import Log, LogOptions
from service.records.replay.log import replay_log
from service.records.report import Run, open_runs
from service.records.truth import align_recording
from tests.support.bench import Bench
from tests.support.outside import CAMERA, filmed, write_motive
from tests.support.recordings import record

SLEW = {"kind": "slew", "euler_deg": [8, -5, 90]}


def flight(*overrides, seed, seconds=20, profile="air-bearing"):
    """For each tick, the true error by the twin and as published, in degrees. The second is NaN in a gap."""
    bench, rows = Bench(*overrides, seed=seed, profile=profile).armed(SLEW), []
    while len(rows) < seconds * 200 and (setpoint := bench.step().setpoint):
        rows.append(
            (degrees(angle_between(setpoint.q, bench.plant.q)), bench.pipeline.sample()["true_error_deg"])
        )
    return *np.array(rows, float).T, bench.faults


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def afterwards(seed, folder):
    back = {"kind": "slew", "euler_deg": [-5, 8, 20]}
    script = [Command("arm"), 2, Command("set_reference", SLEW), 14, Command("set_reference", back), 14]
    path = record(folder / f"{seed}.mcap", script, [f"twin.seed={seed}"])
    times, turns = filmed(path, ahead=0.03)
    write_motive(folder / "take.csv", times[::2], turns[::2], [n for n in range(len(times)) if n % 300 < 20])
    (twins,), (fitted,) = open_runs([path]), open_runs([path])
    offset = align_recording(fitted, folder / "take.csv").summary["offset"]
    print(
        f"Afterwards, seed {seed}: {Run(twins).error.value:.3f}° by the twin and "
        f"{Run(fitted).error.value:.3f}° by the file; 30 ms found as {1000 * offset:.1f}"
    )


def recorded(path, folder):
    """The recording's own truth is turned, shifted and thinned to half its rate, and given as a file."""
    rows, shift = np.loadtxt(path, delimiter=",", skiprows=1), 12.345
    times, truth = rows[:, 0], Rotation.from_quat(rows[:, [11, 12, 13, 10]])
    world, mounting = Rotation.from_euler("xyz", [[-90, 40, 0], [20, -35, 110]], degrees=True)
    write_motive(folder / "take.csv", times[::2] + shift, world * truth[::2] * mounting)
    for law in ("control.use_gyro=false", "control.use_gyro=true"):
        written = []
        untouched = replay_log(Log([path], LogOptions()), load_config(), [law], written.append)
        fitted = replay_log(Log([path], LogOptions()), load_config(), [law], truth_file=folder / "take.csv")
        missed = fitted["truth"]["offset"] - shift
        judged = np.array([row[:5] for row in written[1:] if 5 <= row[0] < times[-1] - abs(missed)])
        errors = Slerp(times, truth)(judged[:, 0] + missed).inv() * Rotation.from_quat(
            judged[:, [2, 3, 4, 1]]
        )
        print(
            f"{path.name}, {law}: {untouched['estimate_rms_deg']:.2f}° untouched and "
            f"{fitted['estimate_rms_deg']:.2f}° fitted. The shift is found {1000 * missed:+.1f} ms off, "
            f"and that alone gives {degrees(rms(errors.magnitude())):.2f}°."
        )


def main():
    with tempfile.TemporaryDirectory() as folder:
        if sys.argv[1:]:
            for pattern in ("broad_*.csv", "repoimu_tstick_*.csv"):
                for path in sorted(Path(sys.argv[1]).glob(pattern)):
                    recorded(path, Path(folder))
            return
        for seed in (1, 2, 3):
            afterwards(seed, Path(folder))
    for seed in (1, 2):
        twin, live, _ = flight(*CAMERA, seed=seed, seconds=10)
        print(
            f"Judge, seed {seed}: {rms(twin):.3f}° by the twin and {rms(live):.3f}° live; "
            f"tick by tick they differ by {rms(live - twin):.3f}° RMS, "
            f"{np.nanmax(abs(live - twin)):.3f}° at most; "
            f"{np.isnan(live).mean():.0%} gaps"
        )
    for law in ("control.use_gyro=false", "control.use_gyro=true", "control.estimator=kalman"):
        for seed in (1, 2, 3):
            twin, _, faults = flight(
                *CAMERA, "truth.replaces_compass=true", "twin.flaws=typical", law, seed=seed
            )
            print(f"In place of the compass, {law}, seed {seed}: {rms(twin[-1600:]):.3f}° RMS", *faults)


if __name__ == "__main__":
    main()
