"""What recording costs and loses, and how replay and export scale with length.

Run as `python -m benchmarks.cost.records [MINUTES]`; the default is an hour, which takes several minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from service.loop.core import Command
from service.records.mcap import Recorder, Recording
from tests.support.network.service import running_service
from tests.support.recordings import messages, record
from tests.support.tools import ATTBENCH

# A child inherits its parent's peak memory, so the command is started from a small process.
MEASURE = (
    "import resource, subprocess, sys;"
    "code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL);"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss); sys.exit(code)"
)


def cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak MB of one command, which must succeed."""
    command = [sys.executable, "-c", MEASURE, ATTBENCH, *map(str, arguments)]
    seconds, kibibytes = subprocess.check_output(command, text=True).split()
    return float(seconds), float(kibibytes) * 1024 / 1e6


def slews(minutes: float) -> list[object]:
    script: list[object] = [Command("arm")]
    for number in range(round(minutes * 2)):
        target = [0, 0, 60 * (number % 2)]
        script += [Command("set_reference", {"kind": "slew", "euler_deg": target}), 30.0]
    return script


def scaling(folder: Path, minutes: float) -> None:
    costs: dict[str, list[tuple[float, float]]] = {"replay": [], "export": [], "replay of the CSV": []}
    for length in (minutes / 10, minutes):
        # A balanced table, since an hour of imbalance would fill the wheels.
        path = record(folder / f"{length:g}min.mcap", slews(length), ["twin.imbalance=[0,0,0]"])
        costs["replay"].append(cost("replay", path))
        costs["export"].append(cost("export", path))
        costs["replay of the CSV"].append(cost("replay", path.with_suffix(".csv")))
    for name, ((short, _), (long, megabytes)) in costs.items():
        print(
            f"{name}, {minutes:g} min at 200 Hz: {megabytes:.0f} MB of memory (target under 300); "
            f"{long:.0f} s of CPU, {long / short:.1f}× that of a tenth of the length (target about 10)."
        )


def live(folder: Path) -> None:
    with running_service(folder, "air-bearing", "--set", "twin.transport=tcp") as service:
        service.arm()
        service.api.put("/reference", json={"kind": "slew", "euler_deg": [5, 0, 90]})
        time.sleep(30)
        killed_at = time.time()
        service.process.kill()
    (path,) = (folder / "recordings").iterdir()
    samples = messages(path, "sample")
    print(f"SIGKILL lost the last {killed_at - samples[-1]['timestamp']:.2f} s (target at most 1).")
    began = time.process_time()
    recorder = Recorder(Recording(path).config, print, folder / "again.mcap", blocking=True)
    for sample in samples:
        recorder.add_sample(sample)
    recorder.close()
    print(f"Recording a sample takes {(time.process_time() - began) / len(samples) * 1e6:.0f} µs of CPU.")
    for name, file in (("with the virtual rig's truth", path), ("without it", recorder.path)):
        print(f"On disk, {name}: {os.path.getsize(file) / len(samples) * 200 * 3600 / 1e6:.0f} MB an hour.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        live(Path(folder))
        scaling(Path(folder), float(sys.argv[1]) if len(sys.argv) > 1 else 60.0)


if __name__ == "__main__":
    main()
