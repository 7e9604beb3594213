"""A truth file, on a run's clock and in its axes."""

import warnings
from array import array
from math import degrees, nan
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from bench_config import InputError
from service.control.signals import Measurement
from service.loop.telemetry import keys, recorded_inputs, values_of
from service.maths import Quaternion, Vector
from service.records.mcap import TRUE_Q, AddedTruth, Recording
from service.records.truth._file import read_tracks
from service.records.truth._fit import Fit, fits, is_rival, on_sensors
from service.records.truth._track import Array, Track, Turning, rising

# Seconds over which rates are averaged. An estimate is noisier than a gyro.
_GYRO_WINDOW, _ESTIMATE_WINDOW = 0.05, 0.25
_LEAST_SAMPLES = 20
_UNIX_TIMES = 1e9
_CLEARLY_BETTER = 0.8  # as a share of the other's residual


class Trace:
    """What a run knew of its own motion."""

    def __init__(self, lag: float = 0.0) -> None:
        """`lag` is the seconds by which its sensors are taken to be late, besides each reading's age."""
        self._values, self._vectors, self.lag = array("d"), array("d"), lag

    def add(self, time: float, q: Quaternion | None, gyro: Vector | None, age: float = 0.0) -> None:
        self._values.extend((time, *(q or (nan,) * 4), time - age - self.lag, *(gyro or (nan,) * 3)))

    def add_vectors(self, time: float, measurement: Measurement) -> None:
        """Only where no motor bends them. They then set the axes, so that the estimator's errors all show."""
        parts = (part for vector in measurement[:3] for part in vector or (nan,) * 3)
        self._vectors.extend((time - self.lag, *parts))

    def vectors(self) -> Array:
        return np.array(self._vectors).reshape(-1, 10)

    def estimate(self) -> Track | None:
        rows = self._known(0, 5)
        return None if rows is None else Track("", rows[:, 0], Rotation.from_quat(rows[:, [2, 3, 4, 1]]))

    def gyro(self) -> Turning | None:
        if (rows := self._known(5, 9)) is None:
            return None
        return Turning.of(rows[:, 0], 0.5 * (rows[1:, 1:] + rows[:-1, 1:]) * np.diff(rows[:, :1], axis=0))

    def _known(self, first: int, end: int) -> Array | None:
        rows = np.array(self._values).reshape(-1, 9)[:, first:end]
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[rising(rows[:, 0])]
        return rows if len(rows) >= _LEAST_SAMPLES else None


class AlignedTruth:
    """`epoch` is the Unix time at which the trace's clock began, if that is known."""

    def __init__(self, path: Path, trace: Trace, epoch: float = 0.0, declination_deg: float = 0.0) -> None:
        tracks, estimate = read_tracks(path), trace.estimate()
        if estimate is None:
            raise InputError(f"--truth {path}: the run has no estimate to line it up with.")
        found, clock = _best_fits(path, tracks, estimate, trace.gyro())
        as_written = min(fit.residual for fit in found if not fit.is_inverse)
        inverted = found[0].residual < _CLEARLY_BETTER * as_written
        best, *others = (fit for fit in found if fit.is_inverse == inverted)
        best = on_sensors(best, trace.vectors(), declination_deg) or best
        turns, self._known = best.track.at(estimate.times + best.offset)
        self._times, self._q = estimate.times, (best.world * turns * best.body).as_quat()[:, [3, 0, 1, 2]]
        offset = best.offset - (epoch if best.track.times[0] > _UNIX_TIMES else 0.0)
        world, mounting = _euler_deg(best.world), _euler_deg(best.body.inv())
        rates = best.track.turning.rates(estimate.times + best.offset, _GYRO_WINDOW)
        speed = degrees(np.sqrt(np.nansum(rates**2) / max(1, np.isfinite(rates[:, 0]).sum())))
        self.summary: dict[str, Any] = {
            "file": str(path),
            "body": best.track.name,
            "offset": offset,
            "inverted": inverted,
            "world_deg": None if inverted else world,
            "mounting_deg": None if inverted else mounting,
            "coverage": float(self._known.mean()),
        }
        axes = f"its world is turned by {world}°, and its body is mounted at {mounting}°"
        allowed = f" other than the {1000 * trace.lag:.1f} ms of --sensor-lag" * (
            clock == "gyro" and trace.lag > 0
        )
        self.notes = [
            f"Truth is from {path.name}{f' ({best.track.name:.80})' * (len(tracks) > 1)}, which covers "
            f"{self._known.mean():.0%} of the run. Its clock is {abs(offset):.3f} s "
            f"{'ahead' if offset > 0 else 'behind'}, {'and it has axes of its own' if inverted else axes}.",
            "Those were fitted to this run, which hides its constant errors: in heading, in level and in the "
            f"IMU's mounting, and any constant lag of the {clock}{allowed}. At this run's {speed:.0f}°/s "
            f"RMS, each millisecond of that lag moves the error by up to {speed / 1000:.2g}°. "
            "Errors that vary still show.",
        ]
        if inverted:
            self.notes.append(
                f"{path.name} was read as its inverse, which fits to {degrees(best.residual):.2g}° RMS; as "
                f"written it fits to {degrees(as_written):.2g}°. Either it turns the world into the body, or "
                "its quaternion's scalar is at the other end. The errors are the same either way, but its "
                "world and mounting are not. To get those, write it body to world, as q_w, q_x, q_y and q_z."
            )
        if rival := next((other for other in others if is_rival(best, other)), None):
            self.notes.append(
                f"The motion repeats, and an offset {abs(rival.offset - best.offset):.1f} s away fits "
                "as well. Record the start of the motion in both."
            )
        if best.residual > np.radians(10.0):
            self.notes.append(
                f"Even so they differ by {degrees(best.residual):.0f}° RMS. Check that it is of this run."
            )

    def at(self, time: float) -> Quaternion | None:
        """For one of the trace's own times. None in a gap."""
        index = int(self._times.searchsorted(time))
        if index == len(self._times) or self._times[index] != time or not self._known[index]:
            return None
        w, x, y, z = self._q[index].tolist()
        return (w, x, y, z)


def align_recording(recording: Recording, path: Path) -> AlignedTruth:
    """From now on, the recording's ticks have this truth in place of any other."""
    trace, epoch, names = Trace(), 0.0, keys("q_{}")
    try:
        for kind, sample in recording.messages():
            if kind == "sample":
                imu, epoch = recorded_inputs(sample, 1)[0], sample["timestamp"] - sample["time"]
                trace.add(sample["time"], values_of(sample, names), imu and imu.gyro, imu.age if imu else 0.0)
    except (TypeError, KeyError):
        raise InputError(f"{recording.path} holds a value that attbench does not write.") from None
    truth = AlignedTruth(path, trace, epoch)

    def of_sample(sample: dict[str, Any]) -> dict[str, Any] | None:
        q = truth.at(sample["time"])
        return q and {"timestamp": sample["timestamp"], **dict(zip(TRUE_Q, q, strict=True))}

    recording.added_truth = AddedTruth(f"the truth in {path.name}, as fitted to the run", of_sample)
    recording.notes += truth.notes
    return truth


def _best_fits(
    path: Path, tracks: list[Track], estimate: Track, gyro: Turning | None
) -> tuple[list[Fit], str]:
    """Those of the tracks and of their inverses, best first, and what gave the time.

    Any other order or signs of a quaternion's parts differ from one of the two by fixed rotations alone.
    The gyro keeps better time than an estimate, so it is tried first.
    """
    for clock, turning, window in (
        ("gyro", gyro, _GYRO_WINDOW),
        ("estimate", estimate.turning, _ESTIMATE_WINDOW),
    ):
        if turning is None:
            continue
        found = [fit for track in tracks for fit in fits(estimate, turning, window, track)]
        if any(not fit.is_inverse for fit in found):
            return sorted(found, key=lambda fit: fit.residual), clock
    raise InputError(
        f"--truth {path}: its motion matches the run's at no clock offset. Both must hold the same change of "
        "speed, such as a slew, and overlap for half of the shorter one."
    )


def _euler_deg(turn: Rotation) -> list[float]:
    with warnings.catch_warnings(action="ignore"):  # at gimbal lock, any of the answers will do
        return [round(float(angle), 2) + 0.0 for angle in turn.as_euler("xyz", degrees=True)]
