"""Running figures of a simulation against its truth, in constant memory."""

from math import degrees, hypot, radians, sqrt

from service.maths import angle_between, subtract
from service.twin.simulation._simulation import Simulation

_CONVERGED = radians(5.0)


class Rms:
    def __init__(self) -> None:
        self._sum, self.count = 0.0, 0

    def add(self, value: float) -> None:
        self._sum += value * value
        self.count += 1

    @property
    def value(self) -> float | None:
        return sqrt(self._sum / self.count) if self.count else None

    @property
    def degrees(self) -> float | None:
        return self.value and degrees(self.value)


class Score:
    """Peaks and travel cover every tick taken; the RMS figures, those that were `steady`."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._pipeline = simulation, simulation.pipeline
        self._period = 1.0 / simulation.pipeline.config.loop.rate_hz
        self.tracking, self.estimate, self.rate_estimate = Rms(), Rms(), Rms()
        self.ticks = self._last_far = 0
        self.travel = self.peak_rate = self.peak_torque = 0.0

    def take(self, steady: bool) -> None:
        pipeline, q, rate = self._pipeline, self._simulation.q, self._simulation.rate
        speed, torque = hypot(*rate), hypot(*pipeline.last.torque)
        self.ticks += 1
        self.travel += speed * self._period
        self.peak_rate = max(self.peak_rate, speed)
        self.peak_torque = max(self.peak_torque, torque)
        setpoint, estimate = pipeline.last.setpoint, pipeline.last.estimate
        if setpoint is None or estimate is None:
            return
        error = angle_between(setpoint.q, q)
        if error > _CONVERGED:
            self._last_far = self.ticks
        if steady:
            self.tracking.add(error)
            self.estimate.add(angle_between(estimate.q, q))
            self.rate_estimate.add(hypot(*subtract(estimate.rate, rate)))

    def figures(self) -> dict[str, float | None]:
        return {
            "tracking_rms_deg": self.tracking.degrees,
            "estimate_rms_deg": self.estimate.degrees,
            "rate_estimate_rms": self.rate_estimate.value,
            "last_over_5_deg": self._last_far * self._period,
            "travel_deg": degrees(self.travel),
            "peak_rate_deg_s": degrees(self.peak_rate),
            "peak_torque": self.peak_torque,
        }
