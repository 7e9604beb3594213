"""One stream of corrections, tilt or heading: how noisy it is, what to believe, and how fast to follow."""

from math import dist, exp, hypot, inf, radians, sqrt

from service.control._algebra import ZERO, Vector

_NOISE_SAMPLES = 100
_NOISE_FLOOR = radians(0.02)
_JUMP_SIGMAS = 4.0
_JUMP_FLOOR = radians(1.0)
# Coasting for t at bandwidth ω may leave the estimate this times (ωt)² off, in radians.
_COASTING_DOUBT = 0.01
_SURPRISE_SIGMAS = 3.0
_SURPRISE_RATE = 10.0
# A least-squares fit over the last t seconds has a bandwidth near 4/t.
_MEMORY_GROWTH = 0.25
_LONGEST_SPAN = 0.5


class Channel:
    """Errors are rotation vectors, in radians, from the estimate to what the sensor says."""

    def __init__(self, smoothing: float) -> None:
        self._smoothing = smoothing
        self._previous = self._recent = self._anchor = ZERO
        self._variance = 0.0
        self._count = 0
        self._slowest = self._fastest = self.bandwidth = 1.0
        self.mean = ZERO
        self.noise = inf  # RMS of one sample
        self.waited = 0.0  # seconds since the last sample
        self.blind = 0.0  # seconds since the last one that was believed
        self.distrust = 0.0  # seconds of rejection that good samples have not yet paid off

    def set_bandwidths(self, slowest: float, fastest: float) -> None:
        self._slowest, self._fastest = slowest, max(slowest, fastest)
        self.hurry(self.bandwidth)
        self.bandwidth = min(max(self.bandwidth, slowest), self._fastest)

    def hurry(self, bandwidth: float) -> None:
        if bandwidth > self.bandwidth:
            self.bandwidth = min(bandwidth, self._fastest)

    def take_span(self) -> float:
        """The seconds that a new sample stands for."""
        span, self.waited = self.waited, 0.0
        return span if span < _LONGEST_SPAN else _LONGEST_SPAN

    def is_jump(self, error: Vector, slack: float, coasting: bool) -> bool:
        """Whether the body cannot have moved like this. `slack` is what it could have turned unseen."""
        step = dist(error, self._previous)
        self._previous = error
        gate = _JUMP_SIGMAS * 1.2 * self.noise + _JUMP_FLOOR + slack
        if self._count < _NOISE_SAMPLES:
            self._count += 1
        # Differences see the noise and not the trend. Clipped, one spike cannot open the gate for the next.
        clipped = step if step < gate else gate
        self._variance += (0.5 * clipped * clipped - self._variance) / self._count
        self.noise = sqrt(self._variance) + _NOISE_FLOOR
        if self._count < 10:
            return False
        if self.blind == 0.0 or step > gate:
            self._anchor = error
        elif dist(error, self._anchor) > 2.0 * gate:
            # What was taken for a jump keeps moving smoothly, so it is the body that moves.
            return False
        if coasting:
            gate += _COASTING_DOUBT * (self.bandwidth * self.blind) ** 2
        return dist(error, self._recent) > gate

    def reject(self, span: float) -> None:
        self.blind += span
        self.distrust += span

    def accept(self, error: Vector, span: float) -> None:
        """Speeds up when the errors lean one way by more than noise explains, and otherwise slows down."""
        x, y, z = error
        rx, ry, rz = error if self.blind else self._recent
        self._recent = (0.5 * (x + rx), 0.5 * (y + ry), 0.5 * (z + rz))
        self.blind = 0.0
        self.distrust = self.distrust - 2.0 * span if self.distrust > 2.0 * span else 0.0
        blend = span / (self._smoothing + span)
        mx, my, mz = self.mean
        self.mean = mean = (mx + blend * (x - mx), my + blend * (y - my), mz + blend * (z - mz))
        surprise = hypot(*mean) / (_SURPRISE_SIGMAS * self.noise * sqrt(blend / (2.0 - blend)) + 1e-12)
        if surprise > 1.0:
            self.hurry(self.bandwidth * exp(_SURPRISE_RATE * span * min(surprise - 1.0, 2.0)))
        elif self.bandwidth > self._slowest:
            self.bandwidth = max(1.0 / (1.0 / self.bandwidth + _MEMORY_GROWTH * span), self._slowest)
