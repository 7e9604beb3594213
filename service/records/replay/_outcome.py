"""What a replay gives: the estimates as they come, and their error where there is a truth."""

from math import degrees, hypot, inf, sqrt
from typing import Any

from service.control.signals import Estimate
from service.loop.telemetry import keys
from service.maths import Quaternion, angle_between, conjugate, multiply, normalise, to_euler_deg
from service.records.spreadsheet import WriteRow
from service.twin.simulation import Rms

SETTLING_SECONDS = 5.0
_TRUTH_LASTS = 0.1  # s that one attitude may stand for, since truth can be slower than the loop
_COLUMNS = ("time", *keys("q_{}"), *keys("{}_deg"), *keys("rate_{}"), "estimate_error_deg")


class Outcome:
    def __init__(self, write_row: WriteRow | None) -> None:
        self._write_row = write_row
        self._error = Rms()
        self._turns = [0.0] * 4  # summed errors in the world's axes; their direction is the mean error
        self._samples, self._start, self._time = 0, 0.0, 0.0
        self._truth_at, self._seen = -inf, 0.0  # when it last came, and the seconds that it has covered
        self.estimate: Estimate | None = None
        if write_row:
            write_row(_COLUMNS)

    def add(self, time: float, estimate: Estimate | None, truth: Quaternion | None) -> None:
        if not self._samples:
            self._start = time
        if self.is_settled and self._time - self._truth_at < _TRUTH_LASTS:
            self._seen += time - self._time
        self._samples, self._time = self._samples + 1, time
        if estimate is None:
            return
        self.estimate, error = estimate, None
        # An optical tracker that has lost its markers writes zeros.
        if truth is not None and 0.5 < hypot(*truth) < 1.5:
            self._truth_at, error = time, angle_between(truth, estimate.q)
            if self.is_settled:
                self._error.add(error)
                turn = multiply(estimate.q, conjugate(normalise(truth)))
                sign = -1.0 if sum(a * b for a, b in zip(turn, self._turns, strict=True)) < 0 else 1.0
                self._turns = [total + sign * part for total, part in zip(self._turns, turn, strict=True)]
        if self._write_row:
            angles = to_euler_deg(estimate.q)
            self._write_row((time, *estimate.q, *angles, *estimate.rate, error and degrees(error)))

    @property
    def is_settled(self) -> bool:
        return self._time - self._start >= SETTLING_SECONDS

    def summary(self) -> dict[str, Any]:
        q = self.estimate.q if self.estimate else None
        return {
            "samples": self._samples,
            "duration": self._time - self._start,
            "final_q": q and list(q),
            "final_euler_deg": q and list(to_euler_deg(q)),
            "estimate_rms_deg": self._error.degrees,
        }

    def coverage_notes(self) -> list[str]:
        scored = self._time - self._start - SETTLING_SECONDS
        if not self._error.count or self._seen + _TRUTH_LASTS > 0.99 * scored:
            return []
        return [
            f"The truth covers {self._seen / scored:.0%} of the time from {SETTLING_SECONDS:g} s on, "
            "and so does the error against it."
        ]

    def truth_notes(self) -> list[str]:
        if not self._error.count:
            short = (
                f"The error against truth counts from {SETTLING_SECONDS:g} s on, and there is none that late."
            )
            return [short] if self._truth_at > -inf else []
        w, x, y, z = (total / self._error.count for total in self._turns)
        offset = degrees(angle_between((1.0, 0.0, 0.0, 0.0), (w, x, y, z)))
        # The mean of unit quaternions is shorter than one by an eighth of their mean square scatter.
        scatter = degrees(sqrt(8 * max(0.0, 1 - hypot(w, x, y, z))))
        if offset < max(10.0, 2 * scatter):
            return []
        return [
            f"Most of the error is one fixed turn of {offset:.0f}°, so the truth is probably not in "
            f"East-North-Up with magnetic north. Without that turn it would be about {scatter:.1f}° RMS."
        ]
