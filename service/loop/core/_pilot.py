"""What drives the motors while the rig is armed: the law, an open-loop pulse, or a spin-down."""

from math import hypot, inf
from typing import Any

from bench_config.models import Config, Reference
from bench_config.validation import validate
from service.control.allocation import Rig
from service.control.law import Law
from service.control.references import Trajectory, check_reference, start_reference
from service.control.signals import Estimate, Setpoint
from service.maths import ZERO, angle_between, subtract, to_euler_deg

# A pulse ends by itself, so that it cannot outlive the program that asked for it.
PULSE_SECONDS = 0.25

Torques = tuple[float, ...]


def parse_reference(value: object) -> Reference:
    return validate(Reference, value)  # type: ignore[arg-type]


class Pilot:
    def __init__(self, config: Config, rig: Rig) -> None:
        self._config, self._rig = config, rig
        self._trajectory: Trajectory | None = None
        self._pulse: Torques = ()
        self._pulse_ends = -inf
        self.reference: Reference | None = config.reference
        self.setpoint: Setpoint | None = None
        self.spinning_down = False
        self.in_controller = False
        self.error = self.rate_error = 0.0

    def check(self, reference: Reference, estimate: Estimate | None) -> None:
        q = estimate.q if estimate else None
        check_reference(reference, self._config, q, self._rig.stance(q) if q else None)

    def follow(self, reference: Reference | None, estimate: Estimate) -> None:
        """Set out from the present setpoint, so that a change in mid-motion is smooth."""
        present: dict[str, Any] = {"kind": "hold", "euler_deg": to_euler_deg(estimate.q)}
        reference = reference or parse_reference(present)
        start = self.setpoint or Setpoint(estimate.q, ZERO, ZERO)
        stance = self._rig.stance(estimate.q)
        self._trajectory = start_reference(reference, self._config, start, self._rig.momentum, stance)
        self.reference = reference

    def pulse(self, torques: Torques, time: float) -> None:
        self._pulse, self._pulse_ends = torques, time + PULSE_SECONDS

    def release(self) -> None:
        self._trajectory = self.reference = self.setpoint = None
        self._pulse_ends, self.spinning_down = -inf, False

    def drive(self, law: Law, time: float, dt: float, estimate: Estimate) -> Torques | None:
        """Motor torques, or None when a spin-down is complete."""
        rig = self._rig
        if self._trajectory is None:
            return rig.spin_down(estimate.rate, estimate.q)
        self.setpoint = setpoint = rig.reachable(self._trajectory.step(dt), estimate)
        self.error = angle_between(setpoint.q, estimate.q)
        self.rate_error = hypot(*subtract(estimate.rate, setpoint.rate))
        self.in_controller = True
        try:
            x, y, z = law.control(dt, estimate, setpoint)
        finally:
            self.in_controller = False
        if not hypot(x, y, z) < inf:
            raise FloatingPointError(f"the torque was ({x}, {y}, {z})")
        torques = rig.allocate((float(x), float(y), float(z)))
        return self._pulse if time <= self._pulse_ends else torques
