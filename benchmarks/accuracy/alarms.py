"""How often a sound rig is told that its gyro has failed, or that its motors bend the field.

python -m benchmarks.accuracy.alarms [--seeds 200] [--first 0]

Each seed draws a rig with the typical flaws, calibrated by hand and not commissioned, but with no field from
its motors. Each rig slews, with the gyro, and holds.
"""

import argparse
from collections import Counter

from tests.support.flights import GYRO, HAND_CALIBRATED, armed

RIG = ["twin.flaws=typical", "twin.current_field_ut=0.0", "twin.shaft_magnet=0.0", *HAND_CALIBRATED]
CASES = {
    "table": ("air-bearing", []),
    "gimbal": ("gimbal", []),
    "gimbal on a swaying base": ("gimbal", ["twin.base_sway_deg=5.0"]),
}
SECONDS = 6.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="for each case")
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    for name, (profile, keys) in CASES.items():
        found = Counter()
        for seed in range(arguments.first, arguments.first + arguments.seeds):
            flight = armed([*RIG, *GYRO, *keys, f"twin.seed={seed}"], seed=seed, profile=profile).run(SECONDS)
            if alarms := {"gyro_failed", "motor_field"}.intersection(flight.events).union(flight.faults):
                print(f"  seed {seed}: {', '.join(sorted(alarms))}", flush=True)
            found.update(alarms)
        print(f"{name}: {dict(found) or 'no alarm'} in {arguments.seeds} seeds (target: none)", flush=True)


if __name__ == "__main__":
    main()
