"""Reads one recording into what a report shows of it."""

from collections import Counter
from math import degrees, hypot
from typing import Any, cast

from bench_config import InputError
from service.loop.core import Event
from service.loop.telemetry import Sample, keys, largest_of, truth_at, values_of
from service.maths import Quaternion, angle_between, to_euler_deg
from service.records.mcap import Recording, ticks
from service.records.report._figures import Histogram, Rises, Spread
from service.records.report._spectrum import Spectrum
from service.records.report._thinner import Thinner

MOST_EVENTS_OF_A_LEVEL = 200
ANGLES = ("roll", "pitch", "yaw")
_Q, _DESIRED_Q, _RATE = keys("q_{}"), keys("desired_q_{}"), keys("rate_{}")
_ANGLES = [f"{whose}{angle}_deg" for whose in ("", "desired_", "true_") for angle in ANGLES]
_ESTIMATED_AND_DESIRED = _ANGLES[:6]
_RATES = (*_RATE, *keys("desired_rate_{}"))
_TRUE_RATE = tuple(f"true_{key}" for key in _RATE)
_SENSORS = ("accel", "gyro", "mag")
# The vectors that get a spectrum.
VECTORS = {
    "accel": keys("accel_{}"),
    "gyro": keys("gyro_{}"),
    "mag": keys("mag_{}_ut"),
    "rate": _RATE,
    "torque": keys("torque_{}"),
}


class Run:
    """Times are seconds from the first sample. `keys` names the columns of `curves`."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.config, self.path = recording, recording.config, recording.path
        count = self.config.rig.motor_count
        self._torques, self._wheels = keys("motor_{}_torque", count), keys("wheel_{}_rpm", count)
        self._copied = ["tracking_error_deg", "tracking_funnel_deg", "late_us", "busy_us"]
        self._copied += [*self._torques, *self._wheels, *keys("joint_{}_deg", count)]
        self._copied += [*_RATES, *(key for name in _SENSORS for key in VECTORS[name])]
        self.keys = ["time", *_ANGLES, "true_error_deg", *self._copied, *_TRUE_RATE]
        self.spectra = self._new_spectra()
        self.curves = Thinner(len(self.keys))
        self.samples = self.armed_samples = self.saturated_samples = 0
        self.started, self.duration = 0.0, -1.0
        self.armed_from: float | None = None
        self.armed_until: float | None = None
        self.has_truth = False
        self.true_error, self.own_error, self.estimate_error = Spread(), Spread(), Spread()
        self.rate, self.torque, self.wheel = Spread(), Spread(), Spread()
        self.late, self.busy, self.breaches, self.missed = Histogram(), Histogram(), Rises(), Rises()
        self.events: list[Event] = []
        self.event_counts: Counter[str] = Counter()
        self.settings: dict[str, Any] = {}  # `control` and `gains` at the first arming, if recorded
        self.changes: list[Event] = []  # of the parameters after it, and warnings that some have no effect
        self._near = [0.0, 0.0, 0.0]
        self._read()

    @property
    def error(self) -> Spread:
        return self.true_error if self.has_truth else self.own_error

    @property
    def zero(self) -> float:
        """Runs are lined up by their first arming."""
        return self.armed_from or 0.0

    def _read(self) -> None:
        try:
            for sample, events, truth in ticks(self.recording):
                for event in events:
                    if not event.is_input:
                        self._add_event(event)
                if sample is not None:
                    self._add_sample(sample, truth)
        except (TypeError, KeyError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{self.path} holds a value that attbench does not write ({error!r:.100}). "
                "Use the recording as it was made."
            ) from None
        if not self.samples:
            raise InputError(" ".join([f"{self.path} holds no samples to report on.", *self.recording.notes]))

    def _add_event(self, event: Event) -> None:
        if event.kind == "arm" and not self.settings and isinstance(event.data, dict):
            self.settings = {key: dict(event.data[key]) for key in ("control", "gains")}
        is_change = event.kind == "no_effect" or (event.kind == "parameters" and self.armed_from is not None)
        if is_change and len(self.changes) < MOST_EVENTS_OF_A_LEVEL:
            self.changes.append(event._replace(command=None, data=None))
        # Counted by level, so that a flood of routine events cannot push a fault off the page.
        level = event.level if event.level in ("warning", "error") else "info"
        self.event_counts[level] += 1
        if self.event_counts[level] <= MOST_EVENTS_OF_A_LEVEL:
            self.events.append(event._replace(level=level, command=None, data=None))

    def _add_sample(self, sample: Sample, truth: dict[str, Any] | None) -> None:
        if not self.samples:
            self.started = sample["timestamp"]
        time = sample["timestamp"] - self.started
        if time <= self.duration:
            return
        self.samples, self.duration = self.samples + 1, time
        true_q = truth_at(sample["timestamp"], truth) if truth else None
        true_error = _degrees_from(true_q, sample, _DESIRED_Q)
        self.has_truth |= true_q is not None
        values = [*map(sample.get, self._copied), *map((truth or {}).get, _TRUE_RATE)]
        self.curves.add([time, *self._angles(sample, true_q), true_error, *values])
        self._add_to_spectra(time, sample)
        self.late.add(sample.get("late_us"))
        self.busy.add(sample.get("busy_us"))
        self.missed.add(sample.get("missed"))
        self.breaches.add(sample.get("tracking_breaches"))
        self.estimate_error.add(_degrees_from(true_q, sample, _Q))
        self.wheel.add(largest_of(sample, self._wheels))
        if rate := values_of(sample, _RATE):
            self.rate.add(degrees(hypot(*rate)))
        if sample.get("state") == "armed":
            self.armed_from = time if self.armed_from is None else self.armed_from
            self.armed_until = time
            self.armed_samples += 1
            self.saturated_samples += bool(sample.get("saturated"))
            self.true_error.add(true_error)
            self.own_error.add(sample.get("tracking_error_deg"))
            self.torque.add(largest_of(sample, self._torques))

    def _new_spectra(self) -> dict[str, Spectrum]:
        return {name: Spectrum(self.config.loop.rate_hz, name in _SENSORS) for name in VECTORS}

    def _add_to_spectra(self, time: float, sample: Sample) -> None:
        """They are of the armed time, or of all of it if the rig was never armed."""
        is_armed = sample.get("state") == "armed"
        if is_armed and not self.armed_samples:
            self.spectra = self._new_spectra()
        if is_armed or not self.armed_samples:
            for name, names in VECTORS.items():
                if None not in (vector := [sample.get(key) for key in names]):
                    self.spectra[name].add(time, cast(list[float], vector))

    def _angles(self, sample: Sample, true_q: Quaternion | None) -> list[float | None]:
        """Unwrapped, or a body held at 180° would be drawn as jumping by 360° on every other tick."""
        angles = [*map(sample.get, _ESTIMATED_AND_DESIRED), *(to_euler_deg(true_q) if true_q else [None] * 3)]
        for index, angle in enumerate(angles):
            if angle is not None:
                angles[index] = angle = angle + 360.0 * round((self._near[index % 3] - angle) / 360.0)
                if index < 3:
                    self._near[index] = angle
        return angles


def _degrees_from(q: Quaternion | None, sample: Sample, names: tuple[str, ...]) -> float | None:
    return degrees(angle_between(q, other)) if q and (other := values_of(sample, names)) else None
