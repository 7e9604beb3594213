"""Sweep the controller's bandwidth under two estimators, and plot how well the body points.

python sweep.py [PICTURE [SEEDS [SECONDS]]]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import attbench

picture, seeds, seconds = [*sys.argv[1:], *["sweep.png", 5, 30][len(sys.argv) - 1 :]]
estimators, bandwidths = ["observer", "kalman"], [0.5, 1.5, 3.0]

rows = attbench.sweep(
    "air-bearing",
    {"control.estimator": estimators, "control.control_bandwidth": bandwidths},
    seeds=range(int(seeds)),
    duration=float(seconds),
)

# A run that failed leaves a gap in the plot, and is named.
errors = [np.nan if row["error"] or row["faults"] else row["tracking_rms_deg"] for row in rows]
for row in rows:
    if row["error"] or row["faults"]:
        print("Failed:", row)

for estimator, table in zip(estimators, np.reshape(errors, (2, len(bandwidths), -1)), strict=True):
    plt.plot(bandwidths, table.mean(axis=1), "o-", label=estimator)
    plt.fill_between(bandwidths, table.min(axis=1), table.max(axis=1), alpha=0.2)
    print(estimator, table.mean(axis=1).round(3))
plt.xlabel("control.control_bandwidth (rad/s)")
plt.ylabel("True pointing error, RMS (°)")
plt.legend()
plt.savefig(picture)
