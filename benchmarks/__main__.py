"""Runs the benchmarks one after another, each in its own process."""

import argparse
import subprocess
import sys
from pathlib import Path

USUAL = ("step_cost", "footprint", "timing", "faults")
LONG = (
    "api",
    "control",
    "controllers",
    "alarms",
    "preflight",
    "slow_cpu",
    "identify",
    "twin",
    "real_rigs",
    "uncommissioned",
    "turntable",
    "truth",
    "records",
    "loading",
    "supervision",
    "outside",
    "fuzz",
    "soak",
)


def module_of(name):
    for path in Path(__file__).parent.glob(f"*/{name}.py"):
        return f"benchmarks.{path.parent.name}.{name}"
    sys.exit(f"There is no benchmark named {name!r}; --help lists them.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(USUAL)}")
    parser.add_argument("--all", action="store_true", help=f"also {' '.join(LONG)}; about two hours")
    options = parser.parse_args()
    failed = []
    for name in options.names or (USUAL + LONG if options.all else USUAL):
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-u", "-m", module_of(name)]).returncode:
            failed.append(name)
    sys.exit(f"These did not finish: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
