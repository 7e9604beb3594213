"""What a stream of innovations says of a sensor's noise, and of an estimate that has gone wrong.

An innovation is the difference between a reading and what was predicted for it.
"""

from math import dist, sqrt

from service.maths import ZERO, Vector, blend

_NOISE_SAMPLES = 200  # enough to know the noise to a twentieth
_MOST_CORRELATION = 0.7  # any more is motion rather than noise


class NoiseMeter:
    """Measures noise from the differences between samples, which a trend hardly touches.

    For noise of variance σ² that keeps a share ρ from one sample to the next, half the mean square
    difference is σ²(1 − ρ) over one step and σ²(1 − ρ²) over two. A filter that averages many samples feels
    it as white noise of variance σ²(1 + ρ)/(1 − ρ).
    """

    def __init__(self, axes: int, floor: float) -> None:
        """`floor` keeps a noise-free sensor from being believed wholly."""
        self._axes, self._least = axes, floor**2
        self._last: Vector | None = None
        self._before_last = ZERO
        self._two_steps = 0.0
        self.one_step = 0.0  # half the mean square difference between neighbours, over all axes
        self.count = 0  # differences in that
        self.variance = floor * floor  # of the equivalent white noise, on each axis

    def take(self, sample: Vector, limit: float) -> None:
        """A difference counts for no more than `limit`, so that a spike is not taken for noise."""
        last, before_last = self._last, self._before_last
        self._last, self._before_last = sample, last or sample
        if last is None:
            return
        self.count = count = self.count + (self.count < _NOISE_SAMPLES)
        one, two = dist(sample, last), dist(sample, before_last)
        self.one_step += (0.5 * (one if one < limit else limit) ** 2 - self.one_step) / count
        self._two_steps += (0.5 * (two if two < limit else limit) ** 2 - self._two_steps) / count
        # Less half its standard error, so that white noise is seldom overrated.
        kept = self._two_steps / (self.one_step or 1.0) - 1.0 - 0.5 / sqrt(count)
        kept = 0.0 if kept < 0.0 else kept if kept < _MOST_CORRELATION else _MOST_CORRELATION
        self.variance = self.one_step / self._axes * (1.0 + kept) / (1.0 - kept) ** 2 + self._least


class BiasTest:
    """Innovations average to zero while the model holds. This measures by how much they do not."""

    def __init__(self, seconds: float, sigmas: float) -> None:
        """The mean is over `seconds`, and noise explains `sigmas` of its standard errors."""
        self._seconds, self._explained = seconds, sigmas**2
        self._chance = 0.0  # variance that noise alone gives `mean`, on each axis
        self.mean = ZERO

    def excess(self, innovation: Vector, span: float, variance: float) -> float:
        """Takes one that stands for `span` seconds. Returns the squared mean beyond what noise explains."""
        share = span / (span + self._seconds)
        self.mean = x, y, z = blend(self.mean, innovation, span, self._seconds)
        self._chance = (1.0 - share) ** 2 * self._chance + share * share * variance
        excess = x * x + y * y + z * z - self._explained * self._chance
        return excess if excess > 0.0 else 0.0
