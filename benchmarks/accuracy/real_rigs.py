"""Pointing on MuJoCo with every typical flaw: `attbench commission --twin`, then the scored tour.

python -m benchmarks.accuracy.real_rigs [--draws N] [--first SEED] [--profile NAME] [--keep FOLDER] [--noise]

Our own twin then flies the same tours knowing only what commissioning wrote, as it would for a real rig.
With --noise, MuJoCo itself flies them again in its place, with other noise: no prediction can do much better.
Seeds from 1000 are for reporting. Tune on others.
"""

import argparse
import json
import subprocess
import tempfile
from math import inf
from pathlib import Path
from statistics import median

from bench_config import BenchError
from bench_config.loading import amended, load_config
from bench_config.models import Twin
from service.twin.simulation import fly_tour
from tests.support.crosscheck import MUJOCO
from tests.support.tools import ATTBENCH

ESTIMATORS = {
    "observer": {"estimator": "observer", "use_gyro": False},
    "kalman": {"estimator": "kalman", "use_gyro": False},
    "kalman with the gyro": {"estimator": "kalman", "use_gyro": True},
}
TARGETS = {"air-bearing": (0.5, 0.3, 0.15), "gimbal": (0.6, None, 0.2)}


def commissioned(profile, seed, folder):
    """The config on MuJoCo, and on the twin that a real rig would get. Earlier files are reused."""
    path, report = folder / f"{profile}-{seed}.toml", folder / f"{profile}-{seed}.json"
    if not report.exists():
        command = [ATTBENCH, "commission", profile, "--twin", "--json", "--output", str(path)]
        for setting in ("twin.flaws=typical", f"twin.physics={MUJOCO}", f"twin.seed={seed}"):
            command += ["--set", setting]
        run = subprocess.run(command, capture_output=True, text=True)
        if run.returncode:
            raise BenchError(" ".join(run.stderr.splitlines()[-3:]))
        report.write_text(run.stdout)
    rig, measured = load_config(path), json.loads(report.read_text())["twin"]
    return rig, rig.model_copy(update={"twin": Twin(seed=seed, **measured)})


def toured(config, control, noise_seed=None):
    """The tour's RMS in degrees, which is inf if the rig stopped, and whatever it complained of."""
    try:
        result = fly_tour(amended(config, {"control": control}), noise_seed)
    except BenchError as error:
        return inf, [str(error)]
    return result["rms_deg"] or inf, result["faults"] + result["warnings"]


def draw(profile, seed, folder, again):
    """For each estimator, the RMS on MuJoCo and the twin's prediction of it."""
    try:
        rig, twin = commissioned(profile, seed, folder)
    except BenchError as error:
        print(f"{profile} {seed}: commissioning failed. {error}", flush=True)
        return dict.fromkeys(ESTIMATORS, (inf, inf))
    scores, words = {}, []
    for name, control in ESTIMATORS.items():
        true, complaints = toured(rig, control)
        predicted, _ = toured(rig, control, seed + 1000) if again else toured(twin, control)
        scores[name] = true, predicted
        words.append(" ".join([f"{name} {true:.3f} (predicted {predicted:.3f})", *complaints]))
    print(f"{profile} {seed}: {'; '.join(words)}", flush=True)
    return scores


def summarise(profile, draws):
    print(f"\n{profile}, RMS in degrees over {len(draws)} draws")
    for name, target in zip(ESTIMATORS, TARGETS[profile], strict=True):
        true, predicted = zip(*(scores[name] for scores in draws), strict=True)
        aims = f"targets {target} and {3 * target:.2g}" if target else "no target"
        close = sum(abs(guess / rms - 1) <= 0.3 for rms, guess in zip(true, predicted, strict=True))
        print(
            f"  {name:22} median {median(true):.3f}, worst {max(true):.3f} ({aims}). Predicted median "
            f"{median(predicted):.3f}, {median(predicted) / median(true) - 1:+.0%}; {close} are within 30 %.",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--first", type=int, default=1000, metavar="SEED")
    parser.add_argument("--profile", choices=TARGETS)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the commissioned configs here")
    parser.add_argument("--noise", action="store_true", help="predict by a second tour on MuJoCo")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for profile in [arguments.profile] if arguments.profile else TARGETS:
            seeds = range(arguments.first, arguments.first + arguments.draws)
            summarise(profile, [draw(profile, seed, folder, arguments.noise) for seed in seeds])


if __name__ == "__main__":
    main()
