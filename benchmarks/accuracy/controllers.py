"""Algorithm 1, the full law and a tuned PD on the same scenarios, as a Markdown table.

python -m benchmarks.accuracy.controllers [--seeds N]

The PD gets the full law's estimator, feed-forward and shaped references. Its two gains are the best of a
grid over these very scenarios, flown with a seed of their own.
"""

import argparse
import json
from itertools import product
from math import inf
from statistics import geometric_mean, median

from bench_config.loading import load_config
from tests.support.flights import SLEW, armed, scaled

SECONDS, JUDGED_FROM, TUNING_SEED = 25.0, 12.0, 100
SWING = {"kind": "sinusoid", "amplitude_deg": [5, 5, 30], "frequency_hz": 0.08, "euler_deg": [0, 0, 0]}
SCENARIOS = {
    "90° slew with 10° of tilt": ([], SLEW),
    "The same under a steady 5 mN·m": (["twin.disturbance=[0.003, 0.0, 0.004]"], SLEW),
    "The same, rig × 0.01": (scaled(0.01), SLEW),
    "The same, rig × 100": (scaled(100.0), SLEW),
    "Raw step of 120° in yaw": ([], {"kind": "hold", "euler_deg": [0, 0, 120], "shaped": False}),
    "Swing of ±30° in yaw, ±5° in tilt": ([], SWING),
}


def algorithm_1():
    """The `paper` profile's [control], but starting from the first measurement."""
    table = load_config("paper").control.model_dump(exclude_unset=True, exclude={"initial_estimate_deg"})
    flat = {key: value for key, value in table.items() if not isinstance(value, dict)}
    for name in table.keys() - flat.keys():
        flat |= {f"{name}.{key}": value for key, value in table[name].items()}
    return [f"control.{key}={json.dumps(value)}" for key, value in flat.items()]


def error(law, scenario, seed):
    """RMS tracking error, or infinity after a fault."""
    rig, reference = scenario
    flight = armed(law + rig, reference, seed).run(SECONDS)
    return inf if flight.faults else flight.rms(JUDGED_FROM)


def tuned_pd(cancels, given):
    def settings(bandwidth, damping):
        options = {"bandwidth": bandwidth, "damping": damping, "cancel_disturbance": cancels}
        return [
            "control.controller=pd",
            *(f"control.options.{k}={json.dumps(v)}" for k, v in options.items()),
        ]

    def cost(gains):
        return geometric_mean(error(settings(*gains), each, TUNING_SEED) for each in SCENARIOS.values())

    best = given or min(product((2.0, 3.5, 6.0, 10.0), (1.0, 2.0, 4.0)), key=cost)
    print(f"PD{' + disturbance' * cancels}: bandwidth {best[0]:g} rad/s, damping {best[1]:g}", flush=True)
    return settings(*best)


def cell(law, scenario, seeds):
    middle = median(error(law, scenario, seed) for seed in seeds)
    return "fault" if middle == inf else f"{middle:.2f}°"


def effort(law):
    """Mean torque while holding, in mN·m: the price of a stiff controller."""
    flight = armed(law).run(SECONDS)
    torques = flight.torques[flight.tick(JUDGED_FROM) :]
    mean = sum(sum(part**2 for part in torque) ** 0.5 for torque in torques) / max(len(torques), 1)
    return "fault" if flight.faults else f"{1000 * mean:.1f} mN·m"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--pd", type=float, nargs=2, metavar=("BANDWIDTH", "DAMPING"), help="skip the search")
    options = parser.parse_args()
    seeds = range(options.seeds)
    laws = {
        "Algorithm 1": algorithm_1(),
        "Full law": [],
        "PD": tuned_pd(False, options.pd),
        "PD + disturbance": tuned_pd(True, options.pd),
    }
    print(f"| Scenario | {' | '.join(laws)} |\n|---|{'---|' * len(laws)}")
    for name, scenario in SCENARIOS.items():
        print(f"| {name} | {' | '.join(cell(law, scenario, seeds) for law in laws.values())} |", flush=True)
    print(f"| Mean torque while holding | {' | '.join(map(effort, laws.values()))} |")


if __name__ == "__main__":
    main()
