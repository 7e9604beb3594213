"""The gate on one sensor's innovations: how noisy they are, and which of them are jumps."""

from dataclasses import replace
from math import dist, sqrt

from service.control.sensing._parameters import ScreeningParameters
from service.control.signals import Innovation
from service.maths import ZERO, Vector


class Gate:
    """Errors are rotation vectors, in radians, from the prediction to what the sensor says."""

    def __init__(self, parameters: ScreeningParameters, unseen_rate: float) -> None:
        """A body may turn at `unseen_rate`, rad/s, with no model knowing of it."""
        self._parameters, self._unseen_rate = parameters, unseen_rate
        self._latest = ZERO  # the newest error
        self._recent = ZERO  # a short mean of the accepted ones
        self._anchor = ZERO  # the error at which the present jump began
        self._variance = 0.0  # rad²
        self._count = 0  # readings in that variance
        self._waited = 0.0  # seconds since the newest reading
        self.span = 0.0  # seconds that it stands for
        self.noise = 1.0  # rad
        self.innovation = Innovation()

    def wait(self, dt: float) -> None:
        """A tick with no reading."""
        self._waited += dt

    def is_jump(self, dt: float, error: Vector, bandwidth: float) -> bool:
        """Takes a new reading, which the caller must then accept or reject."""
        p, coasting = self._parameters, self.innovation.coasting
        self._take_span(dt)
        step, self._latest = dist(error, self._latest), error
        gate = p.gate_sigmas * self.noise + p.gate_floor + self._unseen_rate * self.span
        if self._count < p.noise_samples:
            self._count += 1
        # Differences see the noise and not the trend. Clipped, one spike cannot open the gate for the next.
        clipped = step if step < gate else gate
        self._variance += (0.5 * clipped * clipped - self._variance) / self._count
        self.noise = sqrt(self._variance) + p.noise_floor
        if not coasting or step > gate:
            self._anchor = error
        elif dist(error, self._anchor) > 2.0 * gate:
            return False  # what was taken for a jump keeps moving smoothly, so it is the body that moves
        if coasting:
            gate += p.coasting_error * (bandwidth * coasting) ** 2
        return dist(error, self._recent) > gate and self._count >= p.first_samples

    def accept(self) -> None:
        last, (x, y, z) = self.innovation, self._latest
        rx, ry, rz = self._latest if last.coasting else self._recent
        self._recent = (0.5 * (x + rx), 0.5 * (y + ry), 0.5 * (z + rz))
        rejected = last.rejected and max(last.rejected - 2.0 * self.span, 0.0)
        self.innovation = Innovation(self._latest, self.noise, self.span, 0.0, rejected)

    def reject(self, weight: float = 1.0) -> None:
        """`weight` is how much of its span counts towards the timeout."""
        last, span = self.innovation, self.span
        self.innovation = Innovation(
            last.error, self.noise, span, last.coasting + span, last.rejected + weight * span
        )

    def let_through(self, dt: float) -> None:
        """Takes a new reading without looking at it."""
        self._take_span(dt)
        last = self.innovation
        self.innovation = Innovation(last.error, last.noise, self.span, last.coasting, last.rejected)

    def restart_timeout(self) -> None:
        self.innovation = replace(self.innovation, rejected=0.0)

    def _take_span(self, dt: float) -> None:
        waited, longest = self._waited + dt, self._parameters.longest_span
        self.span, self._waited = waited if waited < longest else longest, 0.0
