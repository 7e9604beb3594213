"""How fast the observer follows one sensor."""

from math import exp, hypot, sqrt

from service.control.estimators.observer._parameters import ObserverParameters
from service.control.signals import Innovation
from service.maths import ZERO


class AdaptiveBandwidth:
    """Speeds up when the innovations are biased by more than noise explains, and otherwise slows down."""

    def __init__(self, parameters: ObserverParameters, smoothing: float) -> None:
        self._parameters, self._smoothing = parameters, smoothing
        self._mean = ZERO  # rad: the smoothed innovation
        self._slowest = self._fastest = 0.0  # rad/s
        self.value = 0.0  # rad/s
        self.bias = 0.0  # rad: length of the smoothed innovation

    def set_range(self, slowest: float, fastest: float) -> None:
        self._slowest, self._fastest = slowest, max(slowest, fastest)
        self.value = min(max(self.value, slowest), self._fastest)

    def raise_to(self, bandwidth: float) -> None:
        if bandwidth > self.value:
            self.value = bandwidth if bandwidth < self._fastest else self._fastest

    def lower_to(self, bandwidth: float) -> None:
        self.value = max(min(self.value, bandwidth), self._slowest)

    def adapt(self, innovation: Innovation) -> None:
        """After each accepted reading."""
        p, (x, y, z), span = self._parameters, innovation.error, innovation.span
        share = span / (self._smoothing + span)
        mx, my, mz = self._mean
        self._mean = mean = (mx + share * (x - mx), my + share * (y - my), mz + share * (z - mz))
        self.bias = hypot(*mean)
        explained = p.bias_sigmas * innovation.noise * sqrt(share / (2.0 - share))
        if self.bias > explained:
            self.raise_to(self.value * exp(p.speed_up * span * min(self.bias / explained - 1.0, 2.0)))
        elif self.value > self._slowest:
            slower = 1.0 / (1.0 / self.value + p.slow_down * span)
            self.value = slower if slower > self._slowest else self._slowest
