"""Our twin against MuJoCo, one flaw at a time.

python -m benchmarks.accuracy.twin [--seeds N] [--tour N]
"""

import argparse
from math import inf
from statistics import median

from bench_config import BenchError
from service.twin.simulation import fly_tour
from tests.support.crosscheck import MUJOCO, SIGNALS, effects, flaws_of, random_flaws, statistics
from tests.support.twin import rig_config

PROFILES = ("air-bearing", "gimbal")


def open_loop(profile, seeds):
    print(f"\n{profile}: RMS of each flaw's effect in MuJoCo, and of our twin's difference as a share of it")
    print(f"{'':22}" + "".join(f"{signal:>18}" for signal in SIGNALS))
    for flaw in flaws_of(profile):
        runs, cells = [effects(profile, flaw, seed) for seed in seeds], []
        for signal in SIGNALS:
            size, difference = (sum(run[signal][part] for run in runs) / len(runs) for part in (0, 1))
            cells.append(f"{size:10.2g} {difference / size:7.1%}" if size > 1e-9 else " " * 18)
        print(f"{flaw:22}" + "".join(cells), flush=True)
    ours, theirs = (statistics(profile, physics, 60.0) for physics in (None, MUJOCO))
    for key in ours:
        print(f"{key:24} ours {ours[key]:.3g}, MuJoCo {theirs[key]:.3g}")


def closed_loop(profile, seeds):
    def score(twin, seed):
        try:
            return fly_tour(rig_config(profile, twin=twin), seed)["rms_deg"] or inf
        except BenchError:
            return inf

    print(f"\n{profile}: median RMS on the tour in degrees, ours and MuJoCo's; inf is a stop")
    cases = {"no flaw": {}, "noise and USB": random_flaws(profile)}
    cases |= {flaw: needs | keys for flaw, (needs, keys) in flaws_of(profile).items()}
    for name, twin in cases.items():
        ours, theirs = (
            median(score(twin | {"physics": physics}, seed) for seed in seeds) for physics in (None, MUJOCO)
        )
        print(f"{name:22} {ours:6.2f} {theirs:6.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="draws of each flaw, open loop")
    parser.add_argument("--tour", type=int, default=0, help="draws of each flaw to fly the tour with")
    arguments = parser.parse_args()
    for profile in PROFILES:
        if arguments.seeds:
            open_loop(profile, range(arguments.seeds))
        if arguments.tour:
            closed_loop(profile, range(arguments.tour))


if __name__ == "__main__":
    main()
