"""The gate on one sensor's innovations: how noisy they are, and which of them are jumps."""

from dataclasses import replace
from math import dist, sqrt

from service.control.innovations import NoiseMeter
from service.control.sensing._parameters import ScreeningParameters
from service.control.signals import Innovation
from service.maths import ZERO, Vector


class Gate:
    """Errors are rotation vectors, in radians, from the prediction to what the sensor says."""

    def __init__(self, parameters: ScreeningParameters, unseen_rate: float, meter: NoiseMeter) -> None:
        """A body may turn at `unseen_rate`, rad/s, with no model knowing of it."""
        self._parameters, self._unseen_rate = parameters, unseen_rate
        self._latest = ZERO  # the newest error
        self._recent = ZERO  # a short mean of the accepted ones
        self._anchor = ZERO  # the error at which the present jump began
        self._meter = meter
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
        self._meter.take(error, gate)
        self.noise = sqrt(self._meter.one_step) + p.noise_floor if self._meter.count else self.noise
        if not coasting or step > gate:
            self._anchor = error
        elif dist(error, self._anchor) > 2.0 * gate:
            return False  # what was taken for a jump keeps moving smoothly, so it is the body that moves
        if coasting:
            gate += p.coasting_error * (bandwidth * coasting) ** 2
        return dist(error, self._recent) > gate and self._meter.count >= p.first_samples

    def accept(self, stray: float = 0.0) -> None:
        """`stray` is the variance, rad², of an error that this reading has besides its noise."""
        coasting, rejected = self.innovation.coasting, self.innovation.rejected
        variance = self._meter.variance
        x, y, z = self._latest
        rx, ry, rz = self._latest if coasting else self._recent
        self._recent = (0.5 * (x + rx), 0.5 * (y + ry), 0.5 * (z + rz))
        rejected = rejected and max(rejected - 2.0 * self.span, 0.0)
        self.innovation = Innovation(
            self._latest, self.noise, self.span, 0.0, rejected, variance, variance / (variance + stray)
        )

    def reject(self) -> None:
        last, span = self.innovation, self.span
        self.innovation = replace(
            last, noise=self.noise, span=span, coasting=last.coasting + span, rejected=last.rejected + span
        )

    def let_through(self, dt: float) -> None:
        """Takes a new reading without looking at it."""
        self._take_span(dt)
        it = self.innovation  # `replace` would be a fifteenth of the paper's whole step
        self.innovation = Innovation(
            it.error, it.noise, self.span, it.coasting, it.rejected, it.variance, it.weight
        )

    def restart_timeout(self) -> None:
        self.innovation = replace(self.innovation, rejected=0.0)

    def _take_span(self, dt: float) -> None:
        waited, longest = self._waited + dt, self._parameters.longest_span
        self.span, self._waited = waited if waited < longest else longest, 0.0
