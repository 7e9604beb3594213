"""What the devices said while the rig moved under its own motors, and the same as signals in time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from bench_config import BenchError
from bench_config.models import Config
from drivers import ImuSample, MotorFeedback
from service.control.allocation import Wiring
from service.lab.series import Array, Readings, Series
from service.loop.core.inputs import ImuInput
from service.loop.telemetry import Sample, keys, recorded_inputs
from service.maths import Quaternion

MOST_SECONDS = 900.0
_LONGEST_GAP = 0.25
# Every longer gap is given this length, which keeps the stretches apart and the time axis short.
_GAP_SECONDS = 1.0
_SHORTEST_STRETCH = 3.0
# At each end of a stretch, where a delayed signal would be read from outside it.
_MARGIN_SECONDS = 0.2
_LEAST_READINGS_HZ = 5.0


class CannotTellError(BenchError):
    """The data do not determine the answer."""


class Log:
    """Raw vectors in the sensor's axes, and motors in the actuator's numbering."""

    def __init__(self, config: Config) -> None:
        self.readings = Readings()
        self.attitudes = Series()  # a rough estimate, for the fit to start from
        self._period, rig = 1.0 / config.loop.rate_hz, config.rig
        wiring = Wiring(rig.motor_count, rig.motor_order, rig.motor_signs)
        self._to_rig = np.array([wiring.to_rig(tuple(row)) for row in np.eye(rig.motor_count)])
        self._spans: list[list[float]] = []
        self._last, self._shift = -np.inf, 0.0

    def add(
        self,
        time: float,
        reading: ImuSample,
        feedback: MotorFeedback | None,
        torques: Sequence[float],
        attitude: Quaternion | None,
    ) -> None:
        if not 0 < time - self._last <= _LONGEST_GAP:
            start = self._spans[-1][1] + _GAP_SECONDS if self._spans else 0.0
            self._spans.append([start, start])
            self._shift = start - time
        self._last, time = time, time + self._shift
        self._spans[-1][1] = time
        self.readings.add(time, reading, feedback)
        # A command holds for a whole tick, so it stands for the middle of it.
        self.readings.commands.add(time + self._period / 2, torques)
        self.attitudes.add(time, attitude)

    def end_stretch(self) -> None:
        self._last = -np.inf

    @property
    def seconds(self) -> float:
        return sum(end - start for start, end in self._stretches())

    @property
    def end(self) -> float:
        return self._spans[-1][1] if self._spans else 0.0

    def has(self, name: str) -> bool:
        """Whether there are enough readings of that name to follow the motion."""
        return len(getattr(self.readings, name)) >= _LEAST_READINGS_HZ * self.seconds

    def covers(self, times: Array) -> NDArray[np.bool_]:
        edges = np.ravel(np.add(self._stretches(), [_MARGIN_SECONDS, -_MARGIN_SECONDS]))
        return np.asarray(np.searchsorted(edges, times) % 2 == 1)

    def sensor(self, name: str) -> "Signal":
        series: Series = getattr(self.readings, name)
        return Signal(series.times, series.values)

    def motors(self, name: str) -> "Signal":
        """In the rig's numbering and signs."""
        series: Series = getattr(self.readings, name)
        return Signal(series.times, series.values @ self._to_rig)

    def _stretches(self) -> list[list[float]]:
        return [span for span in self._spans if span[1] - span[0] >= _SHORTEST_STRETCH]


class ArmedLog(Log):
    """The stretches of the loop's samples in which the rig was armed. In others, hands may be on it."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._input, self._count = ImuInput(config, noise_free=False), config.rig.motor_count
        self._torque_keys = keys("motor_{}_torque", self._count)

    def take(self, sample: Sample) -> None:
        if sample["state"] == "armed":
            time, (reading, feedback) = sample["time"], recorded_inputs(sample, self._count)
            attitude = (sample["q_w"], sample["q_x"], sample["q_y"], sample["q_z"])
            torques = [sample[key] for key in self._torque_keys]
            self.add(time, self._input.take(time, reading), feedback, torques, attitude)


class Signal:
    """Readings joined by straight lines."""

    def __init__(self, times: Array, values: Array) -> None:
        self.times, self.values = times, values
        self._integral = make_interp_spline(times, values, k=1).antiderivative()

    def mean(self, times: Array, width: float) -> Array:
        """Over `width` seconds about each of `times`."""
        return np.asarray(self._integral(times + width / 2) - self._integral(times - width / 2)) / width
