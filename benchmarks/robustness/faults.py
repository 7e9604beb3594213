"""A seeded fault campaign on real processes and ptys, judged at the motors' end of the wire."""

import argparse
import random
import tempfile
import time
from collections import Counter, defaultdict, deque
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import NamedTuple

from benchmarks.robustness._harms import FATAL, HARMS, shifted_clock_environment
from service.records.mcap import Recording
from service.twin.virtual.rig import virtual_devices
from service.twin.virtual.wiring import ports_of
from tests.support.devices.wired import all_gone, rig_config, true_error_deg, zero_since
from tests.support.network.service import Service
from tests.support.tools import wait_for

SETUPS = [
    ("bno055", "link"),
    ("mpu9250", "link"),
    ("bno055-stick", "odrive"),
    ("text", "simplefoc"),
    ("mpu9250-i2c", "odrive"),
]
DEADLINE = 0.150
WATCH_SECONDS = 0.6
IN_CONTROL_DEG = 5.0


class Outcome(NamedTuple):
    harm: str
    fault: str | None  # None if control went on
    seconds: float  # until the torque was zero; if control went on, the longest gap between commands
    wrong: str | None


class Scene:
    def __init__(self, folder, wired, rig, dice):
        self.folder, self.rig, self.dice = folder, rig, dice
        self.motor_ports = len(ports_of(wired.actuator))
        self._wired, self._environment = wired, shifted_clock_environment(folder)
        self.start()

    def start(self):
        self.service = Service(self.folder, self._wired, env=self._environment)

    def set_slewing(self):
        """So that the motors are working hard when the fault comes."""

        def armed_and_moving():
            self.service.arm()
            wait_for(self._has_caught_the_body)
            yaw = self.service.telemetry()["yaw_deg"] + self.dice.choice((-40, 40))
            self.service.api.put("/reference", json={"kind": "hold", "euler_deg": [0, 0, yaw]})
            time.sleep(self.dice.uniform(0.2, 0.5))
            return self.is_armed()

        wait_for(armed_and_moving, timeout=90)
        self.rig.torque_log()

    def _has_caught_the_body(self):
        """The last fault may have left it spinning, and that error is not the next fault's doing."""
        sample = self.service.telemetry()
        if sample["tracking_error_deg"] is None:
            return True
        return sample["tracking_error_deg"] < 2 and abs(sample["rate_z"] - sample["desired_rate_z"]) < 0.05

    def is_on_its_stop(self):
        return any(check["name"] == "tilt" and not check["ok"] for check in self.service.status()["checks"])

    def is_armed(self):
        return self.service.status()["state"] == "armed"


def inject(scene, harm):
    scene.set_slewing()
    service, children = scene.service, scene.service.children()
    with HARMS[harm](scene) as struck:
        time.sleep(WATCH_SECONDS)
        log = scene.rig.torque_log()
        if harm in FATAL:
            wait_for(lambda: service.process.poll() is not None and all_gone(children))
            fault = FATAL[harm] if FATAL[harm] in service.output else "unnamed"
        elif (status := service.status())["state"] == "armed":
            return _judge_control(scene, harm, log)
        else:
            fault = status["faults"][0]["name"] if status["faults"] else "unnamed"
            log += scene.rig.torque_log()
    stopped = zero_since(log)
    if harm in FATAL:
        service.close()
        scene.start()
        scene.service.wait_for_state("disarmed")
    try:
        wait_for(lambda: not _device_troubles(scene.service.status()))
    except AssertionError as error:
        error.add_note(f"after {harm}: {_device_troubles(scene.service.status())}")
        raise
    time.sleep(0.2)
    wrong = None
    if stopped is None:
        wrong = "the torque did not end"
    elif fault == "unnamed":
        wrong = "no fault was named"
    elif scene.is_armed() or any(any(torques) for _, torques in scene.rig.torque_log()):
        wrong = "it armed again by itself"
    return Outcome(harm, fault, (stopped or time.monotonic()) - struck, wrong)


def _judge_control(scene, harm, log):
    gap = max(later[0] - earlier[0] for earlier, later in pairwise(log))
    sample = scene.service.telemetry()
    desired = [sample[f"desired_q_{part}"] for part in "wxyz"]
    error = true_error_deg(scene.rig, desired) if None not in desired else 0.0
    wrong = f"armed, but {error:.0f}° off" if error > IN_CONTROL_DEG else None
    return Outcome(harm, None, gap, wrong if any(log[-1][1]) else "armed, but with no torque")


def _device_troubles(status):
    return [check for check in status["checks"] if check["name"] in ("imu", "actuator") and not check["ok"]]


def campaign(folder, setup, harms, seed):
    """The outcome of each harm."""
    dice, left = random.Random(seed), deque(harms)
    while left:
        with virtual_devices(rig_config(*setup)) as (wired, rig):
            scene = Scene(folder, wired, rig, dice)
            try:
                # A table that has coasted onto its stop needs a hand, so a new one takes its place.
                while left:
                    yield inject(scene, left.popleft())
                    if scene.is_on_its_stop():
                        break
            finally:
                scene.service.close()


def longest_blind_spell(folder):
    """The longest that any recording shows the rig armed with no new sample. Every one must open."""
    longest = 0.0
    for path in (folder / "recordings").glob("*.mcap"):
        samples = [message for kind, message in Recording(path).messages() if kind == "sample"]
        assert samples, path
        reading, read_at, recorded = None, 0.0, -inf
        for sample in samples:
            if sample["tick"] - sample["missed"] > recorded + 1:
                read_at = sample["time"]  # a full disk has lost the ticks before this, and their readings
            recorded = sample["tick"] - sample["missed"]
            accel = [sample.get(f"accel_{axis}") for axis in "xyz"]
            if any(accel) and accel != reading:
                reading, read_at = accel, sample["time"] - sample["imu_age"]
            if sample["state"] == "armed":
                longest = max(longest, sample["time"] - read_at)
    return longest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=8, help=f"each injects all {len(HARMS)} kinds once")
    options = parser.parse_args()
    dice, outcomes, blind = random.Random(options.seed), [], 0.0
    for number in range(options.rounds):
        setup, harms = SETUPS[number % len(SETUPS)], dice.sample(list(HARMS), len(HARMS))
        with tempfile.TemporaryDirectory() as folder:
            for outcome in campaign(Path(folder), setup, harms, dice.random()):
                outcomes.append(outcome)
                if outcome.wrong or outcome.seconds > DEADLINE:
                    print(f"MISSED with {' and '.join(setup)}: {outcome}", flush=True)
            blind = max(blind, longest_blind_spell(Path(folder)))
    _summarise(outcomes)
    print(f"every recording opened; no torque came of a sample older than {blind * 1e3:.0f} ms")


def _summarise(outcomes):
    by_harm = defaultdict(list)
    for outcome in outcomes:
        by_harm[outcome.harm].append(outcome)
    for harm in HARMS:
        endings = Counter(outcome.fault or "control went on" for outcome in by_harm[harm])
        slowest = max((outcome.seconds for outcome in by_harm[harm] if outcome.fault), default=0)
        print(f"{harm:<18} {slowest * 1e3:4.0f} ms  {', '.join(f'{n} {end}' for end, n in endings.items())}")
    stops = [outcome.seconds for outcome in outcomes if outcome.fault]
    missed = sum(bool(outcome.wrong) or outcome.seconds > DEADLINE for outcome in outcomes)
    print(
        f"{len(outcomes)} injections: control went on in {len(outcomes) - len(stops)}; {len(stops)} stopped, "
        f"the slowest in {max(stops) * 1e3:.0f} ms (target: 150); {missed} missed"
    )


if __name__ == "__main__":
    main()
