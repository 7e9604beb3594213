"""The disarmed estimator on public recordings with optical truth, with one setting for all.

python -m benchmarks.accuracy.estimator FOLDER

FOLDER holds excerpts of BROAD (Laidig et al., 2021) and RepoIMU (Szczęsna et al., 2016), as CSV files with
the columns t,ax,ay,az,gx,gy,gz,mx,my,mz,qw,qx,qy,qz. Errors are RMS from 5 s on, with no alignment.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from vqf import VQF

from bench_config.loading import load_config
from service.records.logs import Log, LogOptions
from service.records.replay.log import replay_log

HEADER = "t,ax,ay,az,gx,gy,gz,mx,my,mz,qw,qx,qy,qz"
# The disarmed filter was designed on these. Any others are held out.
DESIGNED_ON = (
    "broad_02",
    "broad_05",
    "broad_10",
    "repoimu_tstick_04",
    "repoimu_tstick_08",
    "repoimu_tstick_11",
)


def baselines(path):
    """The errors of Wahba's solution for each sample alone, and of VQF with its defaults."""
    time, accel, gyro, mag, q = np.split(np.loadtxt(path, delimiter=",", skiprows=1), [1, 4, 7, 10], axis=1)
    truth, judged = Rotation.from_quat(np.roll(q, -1, axis=1)), time[:, 0] >= 5
    _, north, up = truth.apply(mag).mean(axis=0)
    pairs = (((0, 0, 1), accel), ((0, north, up), mag))
    profile = sum(np.einsum("i,nj->nij", _unit(np.array(known)), _unit(seen)) for known, seen in pairs)
    left, _, right = np.linalg.svd(profile)
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    vqf = VQF(float(np.diff(time[:, 0]).mean())).updateBatch(*map(np.ascontiguousarray, (gyro, accel, mag)))
    estimates = Rotation.from_matrix(left @ right), Rotation.from_quat(np.roll(vqf["quat9D"], -1, axis=1))
    return [np.degrees(np.sqrt(np.mean((e.inv() * truth).magnitude()[judged] ** 2))) for e in estimates]


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def replayed(path, *overrides):
    return replay_log(Log([path], LogOptions()), load_config(), overrides)["estimate_rms_deg"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    paths = [path for path in sorted(folder.glob("*.csv")) if path.read_bytes().startswith(HEADER.encode())]
    if not paths:
        parser.error(f"no CSV file in {folder} starts with {HEADER}")
    for path in paths:
        name = f"{path.stem}, {'designed on' if path.name.startswith(DESIGNED_ON) else 'held out'}"
        (wahba, vqf), free, aided = baselines(path), replayed(path), replayed(path, "control.use_gyro=true")
        print(
            f"{name:50} gyro-free {free:5.2f}° = {free / wahba:.3f} of Wahba's {wahba:5.2f}° "
            f"(target 0.8 in slow rotation);  "
            f"with the gyro {aided:.2f}° = {aided / vqf:.3f} of VQF's {vqf:.2f}° (target 1.05)",
            flush=True,
        )


if __name__ == "__main__":
    main()
