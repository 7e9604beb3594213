"""Long runs, live or simulated: flat memory, unit quaternions, and no drift in the tick count."""

import argparse
import json
import tempfile
import time
from math import degrees, hypot
from pathlib import Path

import psutil

from bench_config.loading import load_config
from service.loop.core import Command
from service.maths import angle_between
from service.records.mcap import Recording
from service.twin.simulation import Simulation, tour
from tests.support.network.service import running_service

RATE_HZ = 200
READINGS = 4


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live-minutes", type=float, default=20)
    parser.add_argument("--simulated-hours", type=float, default=24)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for the live run")
    options = parser.parse_args()
    if options.live_minutes:
        with tempfile.TemporaryDirectory() as folder:
            live(Path(folder), options.live_minutes * 60, options.set)
    if options.simulated_hours:
        simulated(options.simulated_hours * 3600)


def live(folder, seconds, overrides):
    # An open MCAP file keeps its index in memory, so short parts are what shows whether anything else grows.
    flags = [f"--set={override}" for override in ("recording.split_mb=10", *overrides)]
    with running_service(folder, "air-bearing", *flags) as service:
        service.api.put("/reference", content=json.dumps(tour()))
        service.arm()
        processes = [psutil.Process(service.process.pid), *service.children()]
        time.sleep(20)  # for the bounded queues and windows to fill
        first_tick, began = service.telemetry()["tick"], time.monotonic()
        memory = [[process.memory_info().rss / 1e6 for process in processes]]
        for _ in range(READINGS):
            time.sleep(seconds / READINGS)
            memory.append([process.memory_info().rss / 1e6 for process in processes])
        drift = service.telemetry()["tick"] - first_tick - (time.monotonic() - began) * RATE_HZ
        status = service.status()
        for event in service.api.get("/events").json()["events"]:
            if event["level"] != "info":
                print(f"at {event['tick'] / RATE_HZ:.0f} s: {event['message']}")
        for process, sizes in zip(processes, zip(*memory, strict=True), strict=True):
            name = next((word for word in process.cmdline() if word.startswith("service.")), "API process")
            print(f"{name:<36} MB: {_listed(sizes)}")
    messages = Recording(min((folder / "recordings").glob("*.mcap"))).messages()
    quaternions = (
        [m[f"q_{part}"] for part in "wxyz"] for kind, m in messages if kind == "sample" and m.get("q_w")
    )
    print(
        f"live, {seconds / 60:g} min: ended {status['state']} {status['faults']}; "
        f"tick number {drift:+.1f} from the clock; {status['loop']['missed']} of {status['loop']['ticks']} "
        f"missed; |q| within {max(abs(hypot(*q) - 1) for q in quaternions):.0e} of 1"
    )


def simulated(seconds):
    simulation = Simulation(load_config(), seed=1)
    pipeline, plant = simulation.pipeline, simulation.plant
    simulation.wait_until_ready()
    pipeline.apply(Command("set_reference", tour()))
    pipeline.apply(Command("arm"))
    memory, off_unit, error, fastest = [], 0.0, 0.0, 0.0
    for _ in range(READINGS):
        for _ in range(round(seconds / READINGS)):
            for _ in range(RATE_HZ):
                simulation.step()
            if pipeline.state != "armed":
                raise SystemExit(f"At {plant.time:.0f} s: {pipeline.faults}")
            off_unit = max(
                off_unit, *(abs(hypot(*q) - 1) for q in (pipeline.last.estimate.q, pipeline.last.setpoint.q))
            )
            error = max(error, degrees(angle_between(plant.q, pipeline.last.setpoint.q)))
            fastest = max(fastest, *(abs(pipeline.sample()[f"wheel_{n}_rpm"]) for n in range(3)))
        memory.append(psutil.Process().memory_info().rss / 1e6)
    print(
        f"simulated, {seconds / 3600:g} h: armed throughout; MB: {_listed(memory)}; "
        f"tick number {pipeline.last.number - plant.time * RATE_HZ:+.3f} from the clock; "
        f"|q| within {off_unit:.0e} of 1; largest true error {error:.1f}°; fastest wheel {fastest:.0f} rpm"
    )


def _listed(sizes):
    return " ".join(f"{size:.1f}" for size in sizes)


if __name__ == "__main__":
    main()
