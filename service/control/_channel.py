"""One stream of corrections, tilt or heading: how noisy it is, what is a jump, and how fast to follow."""

from math import dist, exp, hypot, radians, sqrt

from service.maths import ZERO, Vector

_NOISE_SAMPLES, _FIRST_SAMPLES = 100, 10
_NOISE_FLOOR = radians(0.02)
_JUMP_SIGMAS, _JUMP_FLOOR = 4.8, radians(1.0)
# Coasting for t at bandwidth ω may leave the estimate this times (ωt)² off, in radians.
_COASTING_DOUBT = 0.01
_SURPRISE_SIGMAS, _SURPRISE_RATE = 3.0, 10.0
# A least-squares fit to the last t seconds has a bandwidth near 4.5/t.
_MEMORY_GROWTH = 0.22
_LONGEST_SPAN = 0.5


class Channel:
    """Errors are rotation vectors, in radians, from the estimate to what the sensor says."""

    def __init__(self, smoothing: float) -> None:
        self._smoothing = smoothing
        self._latest = self._recent = self._anchor = self._mean = ZERO
        self._variance, self._count = 0.0, 0
        self._slowest = self._fastest = self.bandwidth = 0.0
        self.error = ZERO  # of the last sample that was believed
        self.lean = 0.0  # length of the smoothed error
        self.noise = 1.0  # RMS of one sample
        self.span = 0.0  # seconds that the last sample stands for
        self.waited = 0.0  # seconds since the last sample
        self.blind = 0.0  # seconds since the last one that was believed
        self.distrust = 0.0  # seconds of rejection that good samples have not yet paid off

    def set_bandwidths(self, slowest: float, fastest: float) -> None:
        self._slowest, self._fastest = slowest, max(slowest, fastest)
        self.bandwidth = min(max(self.bandwidth, slowest), self._fastest)

    def hurry(self, bandwidth: float) -> None:
        if bandwidth > self.bandwidth:
            self.bandwidth = bandwidth if bandwidth < self._fastest else self._fastest

    def slow_to(self, bandwidth: float) -> None:
        self.bandwidth = max(min(self.bandwidth, bandwidth), self._slowest)

    def take_span(self) -> None:
        self.span, self.waited = self.waited if self.waited < _LONGEST_SPAN else _LONGEST_SPAN, 0.0

    def is_jump(self, error: Vector, unseen_rate: float, coasting: bool) -> bool:
        """Takes a new sample. A body may turn at `unseen_rate` that the model knows nothing of."""
        self.take_span()
        step, self._latest = dist(error, self._latest), error
        gate = _JUMP_SIGMAS * self.noise + _JUMP_FLOOR + unseen_rate * self.span
        if self._count < _NOISE_SAMPLES:
            self._count += 1
        # Differences see the noise and not the trend. Clipped, one spike cannot open the gate for the next.
        clipped = step if step < gate else gate
        self._variance += (0.5 * clipped * clipped - self._variance) / self._count
        self.noise = sqrt(self._variance) + _NOISE_FLOOR
        if not self.blind or step > gate:
            self._anchor = error
        elif dist(error, self._anchor) > 2.0 * gate:
            return False  # what was taken for a jump keeps moving smoothly, so it is the body that moves
        if coasting and self.blind:
            gate += _COASTING_DOUBT * (self.bandwidth * self.blind) ** 2
        return dist(error, self._recent) > gate and self._count >= _FIRST_SAMPLES

    def reject(self, blame: float = 1.0) -> None:
        self.blind += self.span
        self.distrust += blame * self.span

    def accept(self) -> None:
        """Speeds up when the errors lean one way by more than noise explains, and otherwise slows down."""
        span = self.span
        self.error = x, y, z = self._latest
        rx, ry, rz = self._latest if self.blind else self._recent
        self._recent = (0.5 * (x + rx), 0.5 * (y + ry), 0.5 * (z + rz))
        if self.distrust:
            self.distrust = max(self.distrust - 2.0 * span, 0.0)
        self.blind = 0.0
        blend = span / (self._smoothing + span)
        mx, my, mz = self._mean
        self._mean = mean = (mx + blend * (x - mx), my + blend * (y - my), mz + blend * (z - mz))
        self.lean = hypot(*mean)
        explained = _SURPRISE_SIGMAS * self.noise * sqrt(blend / (2.0 - blend))
        if self.lean > explained:
            self.hurry(self.bandwidth * exp(_SURPRISE_RATE * span * min(self.lean / explained - 1.0, 2.0)))
        elif self.bandwidth > self._slowest:
            self.bandwidth = max(1.0 / (1.0 / self.bandwidth + _MEMORY_GROWTH * span), self._slowest)
