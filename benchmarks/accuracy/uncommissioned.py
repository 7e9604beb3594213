"""Whether a rig that was never commissioned holds or stops, on MuJoCo with every typical flaw.

python -m benchmarks.accuracy.uncommissioned [--draws N] [--first SEED] [--profile NAME] [--set KEY=VALUE]

A rig that is still armed after 90 s is judged by its true motion in the last three spells of 10 s. It is in a
limit cycle if, in two of them, its attitude swings about its trend by over 1° RMS, or its motors' torque by
over half of full torque. Seeds from 1000 are for reporting.
"""

import argparse
from collections import Counter

import numpy as np
from scipy.signal import detrend

from bench_config import BenchError
from bench_config.loading import load_config
from service.loop.core import Command
from service.maths import relative, to_rotation_vector
from service.twin.simulation import Simulation
from tests.support.crosscheck import MUJOCO
from tests.support.flights import HAND_CALIBRATED, SLEW

PROFILES = ("air-bearing", "gimbal")
CASES = {
    "nothing calibrated, holding": ([], None),
    "nothing calibrated, a slew": ([], SLEW),
    "calibrated by hand, a slew": (HAND_CALIBRATED, SLEW),
}
SECONDS, SPELL = 90, 10
MOST_SWING_DEG, MOST_TORQUE = 1.0, 0.5


def swing(vectors, rate_hz):
    """The RMS about the trend, as the median of the last three spells."""
    spells = np.reshape(vectors[-3 * round(SPELL * rate_hz) :], (3, -1, len(vectors[0])))
    return float(np.median(np.sqrt(detrend(spells, axis=1).var(axis=1).sum(axis=1))))


def fly(config, reference):
    """The outcome, and a few words on it."""
    simulation, rate_hz, errors, torques = Simulation(config), config.loop.rate_hz, [], []
    pipeline = simulation.pipeline
    try:
        simulation.wait_until_ready(timeout=10.0)
    except BenchError as error:
        return "does not arm", str(error)
    if reference:
        pipeline.apply(Command("set_reference", reference))
    pipeline.apply(Command("arm"))
    for tick in range(round(SECONDS * rate_hz)):
        result = simulation.step()
        for fault in pipeline.faults:
            return f"stops with {fault.name}", f"after {tick / rate_hz:.0f} s. {fault.message}"
        errors.append(to_rotation_vector(relative(result.setpoint.q, simulation.q)))
        torques.append(result.motor_torques)
    angle, torque = np.degrees(swing(errors, rate_hz)), swing(torques, rate_hz) / config.rig.max_torque
    outcome = "LIMIT CYCLE" if angle > MOST_SWING_DEG or torque > MOST_TORQUE else "holds"
    return outcome, f"swing {angle:.2f}°, and {torque:.0%} of full torque"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--first", type=int, default=1000, metavar="SEED")
    parser.add_argument("--profile", choices=PROFILES)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    rig = ["twin.flaws=typical", f"twin.physics={MUJOCO}", *arguments.set]
    for profile in [arguments.profile] if arguments.profile else PROFILES:
        for name, (keys, reference) in CASES.items():
            outcomes = Counter()
            for seed in range(arguments.first, arguments.first + arguments.draws):
                outcome, words = fly(load_config(profile, [*rig, *keys, f"twin.seed={seed}"]), reference)
                print(f"  seed {seed} {outcome}: {words}", flush=True)
                outcomes[outcome] += 1
            print(f"{profile}, {name}: {dict(outcomes)} (target: no limit cycle)", flush=True)


if __name__ == "__main__":
    main()
