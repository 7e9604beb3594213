"""The tour on which a rig's pointing is scored."""

from math import acos, degrees, hypot, sqrt
from typing import Any

from bench_config.models import Config
from service.loop.core import Command
from service.maths import Quaternion, conjugate, multiply
from service.twin.simulation._simulation import Simulation

SCORED_TOUR: dict[str, Any] = {
    "kind": "waypoints",
    "points": [[10, 0, 90], [0, -10, 0], [0, 10, -90], [-10, 0, -150]],
    "dwell": 12.0,
}
_SETTLING_SECONDS = 4.0
# A move's rate dies away smoothly, and never quite reaches zero. This is about 0.1°/s.
_AT_REST = 0.002


class HoldScore:
    """The RMS error where the reference has rested for 4 s, less the one heading offset that fits best.

    North is arbitrary in a lab. With e the error in world axes and h a heading, the mean of cos²(angle / 2)
    is that of (e_w·h_w + e_z·h_z)², whose largest value is an eigenvalue of a 2 × 2 matrix.
    """

    def __init__(self) -> None:
        self.rested, self.holds = 0.0, 0
        self._count, self._ww, self._wz, self._zz = 0, 0.0, 0.0, 0.0

    def take(self, dt: float, desired: Quaternion, desired_speed: float, true: Quaternion) -> None:
        before, self.rested = self.rested, self.rested + dt if desired_speed < _AT_REST else 0.0
        if self.rested >= _SETTLING_SECONDS:
            w, _, _, z = multiply(true, conjugate(desired))
            self._ww, self._wz, self._zz = self._ww + w * w, self._wz + w * z, self._zz + z * z
            self._count += 1
            self.holds += before < _SETTLING_SECONDS

    @property
    def rms_deg(self) -> float | None:
        if not self._count:
            return None
        largest = 0.5 * (self._ww + self._zz) + hypot(0.5 * (self._ww - self._zz), self._wz)
        return degrees(2.0 * acos(min(1.0, sqrt(largest / self._count))))


def fly_tour(config: Config, seed: int | None = None) -> dict[str, Any]:
    """Arm and fly the scored tour. `rms_deg` is None if a fault ended it; warnings and faults are by name."""
    simulation, score, dt = Simulation(config, seed), HoldScore(), 1.0 / config.loop.rate_hz
    pipeline = simulation.pipeline
    simulation.wait_until_ready()
    pipeline.apply(Command("set_reference", SCORED_TOUR))
    pipeline.apply(Command("arm"))
    warnings: set[str] = set()
    while not pipeline.faults and (
        score.holds < len(SCORED_TOUR["points"]) or score.rested < SCORED_TOUR["dwell"]
    ):
        setpoint = simulation.step().setpoint
        warnings.update(event.kind for event in pipeline.take_events() if event.level == "warning")
        if setpoint:
            score.take(dt, setpoint.q, hypot(*setpoint.rate), simulation.q)
    return {
        "rms_deg": None if pipeline.faults else score.rms_deg,
        "seconds": simulation.time,
        "warnings": sorted(warnings),
        "faults": [fault.name for fault in pipeline.faults],
    }
