"""What this computer can do."""

import os

from bench_config import BenchError


def require_unix() -> None:
    """Ports, virtual devices and the service's processes all rest on Unix."""
    if not hasattr(os, "setsid"):
        raise BenchError(
            "Driving a rig, real or virtual, needs Linux. Run this on the rig's own computer or under WSL. "
            "Simulation, replay, reports and attbench.Client work here."
        )
