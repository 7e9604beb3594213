"""Whether the tick holds, and a patch passes its trial, on a processor five times slower than this one."""

import argparse
import json
import os
import tempfile
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from service.twin.simulation import tour
from tests.support.network.service import Service
from tests.support.tools import wait_for


def _answers(service):
    with suppress(httpx.TransportError):
        return service.status()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="to fly for before the patch")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("slowed"))}
    settings = [f"--set={item}" for item in options.set]
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Service(folder, "air-bearing", *settings, env=environment)) as service,
    ):
        wait_for(lambda: _answers(service), timeout=240, interval=0.5)
        service.api.put("/reference", content=json.dumps(tour()))
        service.arm()
        with _watched(service, "flying"):
            time.sleep(options.seconds)
        with _watched(service, "patching"):
            began = time.monotonic()
            reply = service.api.patch("/parameters", json={"control_bandwidth": 1.5}, timeout=240)
            why = "" if reply.is_success else reply.text
            print(f"patch: {reply.status_code} after {time.monotonic() - began:.1f} s {why}")


@contextmanager
def _watched(service, name):
    before = service.status()["loop"]
    tick = psutil.Process(before["pid"])
    tick.cpu_percent()
    yield
    status = service.status()
    ticks, missed = (status["loop"][key] - before[key] for key in ("ticks", "missed"))
    print(f"{name}: {missed} of {ticks + missed} ticks missed with {status['loop']['realtime']}")
    print(f"  the tick took {tick.cpu_percent():.0f} % of a core; {status['state']} {status['faults']}")


if __name__ == "__main__":
    main()
