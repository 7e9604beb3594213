"""What the control law achieves on the twin, against its truth.

python -m benchmarks.accuracy.control [--seeds N] [--starts N]
"""

import argparse
from statistics import median

from bench_config.loading import load_config
from service.twin.simulation import run_flight
from tests.support.flights import GYRO, armed, random_start, scaled

# Least and most of ten seeds, from a separate numpy transcription. The target is 15 % outside them.
SECTION_V = {
    "estimate_rms_deg": (0.96, 1.31),
    "tracking_rms_deg": (0.72, 1.10),
    "rate_estimate_rms": (0.016, 0.020),
    "last_over_5_deg": (3.2, 4.8),
    "peak_torque": (0.58, 0.60),
    "tracking_breaches": (0, 0),
    "observer_breaches": (0, 0),
}


def show(name, values, target):
    spread = " / ".join(f"{pick(values):.3g}" for pick in (min, median, max))
    print(f"{name:48} {spread:26} target {target}", flush=True)


def section_v(seeds):
    runs = [run_flight(load_config("paper"), 30.0, seed) for seed in seeds]
    for name, (least, most) in SECTION_V.items():
        show(f"section V: {name}", [run[name] for run in runs], f"{0.85 * least:.3g} to {1.15 * most:.3g}")
    off = ["twin.start_q=[0.9999619, 0.0087265, 0.0, 0.0]", "twin.start_rate=[0.0, 0.0, 0.0]"]
    still = ["reference.acceleration=[0.0, 0.0, 0.0]", "twin.accel_noise=0.0", "twin.mag_noise_ut=0.0"]
    travel = run_flight(load_config("paper", off + still), 30.0)["travel_deg"]
    show("from 1° off, no noise: travel, °", [travel], "under 10")


def flown(overrides, seeds, seconds=30.0, **choices):
    flights = [armed(overrides, seed=seed, **choices).run(seconds) for seed in seeds]
    if faults := {name for flight in flights for name in flight.faults}:
        raise SystemExit(f"{overrides} ended in {faults}")
    return flights


def slews(seeds):
    flights = flown([], seeds)
    holds = [flight.rms(since=10) for flight in flights]
    show("slew: error at 10 s, °", [flight.errors[flight.tick(10)] for flight in flights], "under 1")
    show("slew: largest error from 10 to 30 s, °", [flight.peak(since=10) for flight in flights], "none")
    show("slew: RMS from 10 to 30 s, °", holds, "0.5")
    show("  with the gyro", [flight.rms(since=10) for flight in flown(GYRO, seeds)], "no worse")
    for factor in (0.01, 100.0):
        ratios = [f.rms(since=10) / hold for f, hold in zip(flown(scaled(factor), seeds), holds, strict=True)]
        show(f"  rig × {factor:g}, as a share of that", ratios, "0.8 to 1.2")
    narrow = [f"control.{name}_funnel.final_deg=0.5" for name in ("observer", "tracking")]
    show("  with funnels of 0.5°", [flight.rms(since=10) for flight in flown(narrow, seeds)], "none")
    for name, overrides in (("  on the gimbal", []), ("  on the gimbal, with the gyro", GYRO)):
        show(name, [flight.rms(since=10) for flight in flown(overrides, seeds, profile="gimbal")], "none")


def steady_torque():
    torques = ([0.005, 0.0, 0.0], [0.0, 0.005, 0.0], [0.0, 0.0, 0.005])
    flights = [flown(["twin.sensor=ideal", f"twin.disturbance={torque}"], [0])[0] for torque in torques]
    show("a tenth of full torque, no noise: error, °", [f.peak(since=20) for f in flights], "under 0.05")


def gyro_failures(seeds):
    healthy = flown(GYRO, seeds, 12.0)
    for fault in ("gyro_frozen", "gyro_runaway"):
        added = []
        for seed, sound in zip(seeds, healthy, strict=True):
            when = 0.5 + seed % 8 * 0.5
            flight = armed(GYRO, seed=seed).run(when).command("inject", {"fault": fault}).run(12.0 - when)
            if flight.faults or "gyro_failed" not in flight.events:
                raise SystemExit(f"{fault} at {when} s ended in {flight.faults}, after {flight.events}")
            added.append(flight.peak(since=when) - sound.peak(since=when))
        show(f"{fault} in mid-slew: added peak error, °", added, "under 2")


def random_starts(count):
    runs = [random_start(seed, shaped=seed % 2 == 0) for seed in range(count)]
    long_way = sum(travel > max(360.0 - distance, distance + 30.0) for distance, travel, _ in runs)
    print(f"{count} random starts, half as raw steps: {sum(run[2] for run in runs)} arrive (target all)")
    print(f"  {long_way} travel as far as the long way round (target 0)")
    show("  travel beyond the shortest turn, °", [travel - distance for distance, travel, _ in runs], "none")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--starts", type=int, default=500)
    arguments = parser.parse_args()
    seeds = range(arguments.seeds)
    print("Figures are least / median / most.")
    if seeds:
        section_v(seeds)
        slews(seeds)
        steady_torque()
        gyro_failures(seeds)
    if arguments.starts:
        random_starts(arguments.starts)


if __name__ == "__main__":
    main()
