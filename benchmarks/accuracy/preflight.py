"""Random patches through the preflight; those that it accepts are then flown on other seeds and manoeuvres.

Run as `python -m benchmarks.accuracy.preflight [PATCHES]`.
"""

import sys
from statistics import median
from time import process_time

from bench_config.loading import amended, load_config
from service.twin.preflight import predict
from tests.support.twin import random_patch, worst_rate_deg_s


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    for profile, overrides in (("air-bearing", []), ("gimbal", []), ("paper", ["control.barrier_cap=1e9"])):
        config = load_config(profile, overrides)
        limit, costs, peaks = config.limits.max_rate_deg_s, [], []
        for seed in range(count):
            control = amended(config, {"control": random_patch(config, seed)}).control
            began = process_time()
            accepted = predict(config, control, config.reference)["ok"]
            costs.append(process_time() - began)
            if accepted:
                peaks.append(worst_rate_deg_s(config, control, seed, seconds=45))
                if peaks[-1] > limit:
                    print(f"  seed {seed} reached {peaks[-1]:.0f}°/s: {random_patch(config, seed)}")
        broken, fastest = sum(peak > limit for peak in peaks), max(peaks, default=0)
        print(f"{profile}: {len(peaks)} of {count} patches accepted")
        print(
            f"  past the rate limit: {broken} (target 0); the fastest reached {fastest:.0f} of {limit:g}°/s"
        )
        print(
            f"  CPU time to predict: median {median(costs):.2f} s, most {max(costs):.2f} s (target under 1 s)"
        )


if __name__ == "__main__":
    main()
