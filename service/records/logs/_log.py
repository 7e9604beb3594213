"""A log of one or more files as a stream of readings in SI units, with an account of what was inferred."""

import heapq
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import islice
from math import inf, nan
from pathlib import Path

import numpy as np

from bench_config import InputError
from service.records.logs._files import find_sources
from service.records.logs._options import LogOptions
from service.records.logs._physics import Turning, fit_turning, length_and_spread
from service.records.logs._source import Row, Source, Values
from service.records.logs._table import Array
from service.records.logs._timing import SURE_AGREEMENT, Evidence, guess_time, settle
from service.records.logs._units import Scale, accel_scale, mag_scale, stated_scale

SENSORS = ("accel", "gyro", "mag")
_BLOCK_ROWS = 5000


class Log:
    """`notes` says in sentences what was read and inferred; reading the rows to their end adds to it."""

    def __init__(self, paths: Sequence[Path], options: LogOptions) -> None:
        self.notes: list[str] = []
        self._sources = find_sources(paths, options, self.notes, timed=options.rate is None)
        if "accel" not in self._sources:
            found = " and ".join(self._sources) or "no sensor's"
            raise InputError(
                f"{paths[0]} holds {found} readings, but no accelerometer's. Name its folder if each sensor "
                "has a file, or give --columns. `attbench calibrate mag --from` reads a compass alone."
            )
        self._files = list(dict.fromkeys(self._sources.values()))
        if len({"time" in source.channels for source in self._files}) > 1:
            raise InputError(
                "Some of the files have no time column. Give --rate to pair their rows in order."
            )
        self._scales = {"accel": accel_scale(self._sources["accel"], options)}
        if "mag" in self._sources:
            self._scales["mag"] = mag_scale(self._sources["mag"], options)
        self._clocks = {source: guess_time(source, options) for source in self._files}
        self._check_overlap()
        self._settle_time_and_gyro(options)
        self._describe()
        self.rate_hz = 1 / self._step(self._pace)
        compass = self._sources.get("mag")
        self.field_spread = length_and_spread(compass.survey("mag"))[1] if compass else 0.0
        self.mag_in_ut = "mag" in self._scales and self._scales["mag"].known
        self.unusable = {name: scale.words for name, scale in self._scales.items() if not scale.factor}
        self._holds = {name: _hold(self._sources[name].survey(name)) for name in self._scales}
        self.rates_hz = {name: self._sensor_rate(name) for name in self._scales if name not in self.unusable}

    def rows(self) -> Generator[Row, None, None]:
        """Seconds from the first row, and the vectors that are new in it."""
        factors = {name: self._scales[name].factor for name in self.rates_hz}
        last: dict[str, Values] = {}
        repeats = dict.fromkeys(factors, 0)
        with closing(self._merged()) as rows:
            for time, raw in rows:
                vectors = {"truth": raw["truth"]} if "truth" in raw else {}
                for name, factor in factors.items():
                    if (values := raw.get(name)) is None:
                        continue
                    # A slow sensor's value is printed again until its next one. Any longer, it is at rest.
                    if values == last.get(name) and repeats[name] < 2 * self._holds[name] - 2:
                        repeats[name] += 1
                        continue
                    last[name], repeats[name] = values, 0
                    vectors[name] = (values[0] * factor, values[1] * factor, values[2] * factor)
                yield Row(time, vectors)
        for source in self._files:
            self.notes += [self._prefix(source) + note for note in source.closing_notes()]

    @property
    def _pace(self) -> Source:
        """The file that sets the rows: the accelerometer's, unless the gyro's is clearly faster."""
        accel, gyro = self._sources["accel"], self._sources.get("gyro")
        return gyro if gyro and self._step(gyro) < 0.9 * self._step(accel) else accel

    def _step(self, source: Source) -> float:
        return source.step * self._clocks[source].factor

    def _merged(self) -> Generator[Row, None, None]:
        pace, start = self._pace, inf
        pending: dict[str, Values] = {}

        def timed(source: Source, rows: Iterator[Row]) -> Iterator[tuple[float, bool, dict[str, Values]]]:
            factor = self._clocks[source].factor
            return ((time * factor, source is pace, vectors) for time, vectors in rows)

        with ExitStack() as stack:
            streams = []
            for source in self._files:
                wanted = [name for name, giver in self._sources.items() if giver is source]
                streams.append(timed(source, stack.enter_context(closing(source.rows(wanted)))))
            for time, is_pace, vectors in heapq.merge(*streams, key=lambda item: item[:2]):
                pending |= vectors
                if is_pace:
                    start = min(start, time)
                    yield Row(time - start, pending)
                    pending = {}

    def _check_overlap(self) -> None:
        timed = [source for source in self._files if "time" in source.channels]
        spans = [source.survey("time") * self._clocks[source].factor for source in timed]
        if len(spans) > 1 and max(span.min() for span in spans) > min(span.max() for span in spans):
            names = ", ".join(source.path.name for source in timed)
            raise InputError(f"The times in {names} do not overlap. Give --rate to pair their rows in order.")

    def _settle_time_and_gyro(self, options: LogOptions) -> None:
        source = self._sources.get("gyro", self._sources["accel"])
        stated = stated_scale("gyro", source, options) if "gyro" in self._sources else None
        guess = self._clocks[source]
        evidence = self._watch_gyro(guess.known and stated is not None) if "gyro" in self._sources else None
        time, gyro = settle(source, guess, stated, evidence)
        for other, its_guess in self._clocks.items():
            same = its_guess.factor == guess.factor and not its_guess.known
            self._clocks[other] = time if same or other is source else settle(other, its_guess, None, None)[0]
        if gyro and "gyro" in self._sources:
            self._scales["gyro"] = gyro

    def _watch_gyro(self, only_to_check: bool) -> Evidence:
        """Reads on until the body has clearly turned, which may be long after a rest."""
        best, witness, peak, whole = Turning(0.0, 0.0), "gravity", 0.0, True
        with closing(self._merged()) as rows:
            while best.agreement < SURE_AGREEMENT and (block := list(islice(rows, _BLOCK_ROWS))):
                time = np.array([row.time for row in block])
                accel, gyro, mag = (_held(block, name) for name in SENSORS)
                read = np.nan_to_num(gyro)
                peak, whole = max(peak, float(np.abs(read).max())), whole and bool(np.all(read % 1 == 0))
                for name, vector in (("gravity", accel), ("the field", mag)):
                    if best.agreement < SURE_AGREEMENT:
                        turning = fit_turning(time, gyro, vector)
                        if turning.agreement > best.agreement:
                            best, witness = turning, name
                if only_to_check:
                    break
        return Evidence(best, witness, peak, whole)

    def _sensor_rate(self, name: str) -> float:
        source = self._sources[name]
        survey = source.survey(name)
        new = len(survey) if self._holds[name] == 1 else 1 + np.diff(survey, axis=0).any(axis=1).sum()
        rows = len(source.table.survey)
        if "time" in source.channels and not source.coarse:
            rows = 1 + int(np.count_nonzero(np.diff(source.survey("time")[:, 0])))
        share = float(new / rows)
        return min(self.rate_hz, (share if share < 0.9 else 1.0) / self._step(source))

    def _describe(self) -> None:
        for source in self._files:
            self.notes.append(f"{source.path.name}: {source.table.layout.description}.")
            scales = {"time": self._clocks[source], **self._scales, "truth": _TRUTH}
            for name, scale in scales.items():
                if name == "time" or self._sources.get(name) is source:
                    self.notes.append(source.describe(name, scale.words))
            self.notes += source.notes

    def _prefix(self, source: Source) -> str:
        return f"{source.path.name}: " if len(self._files) > 1 else ""


_TRUTH = Scale(1.0, "taken as the true attitude: w, x, y, z, from the body to East-North-Up")


def _held(block: list[Row], name: str) -> Array:
    """Each row's vector, or the last one before it."""
    values, newest = [], (nan, nan, nan)
    for row in block:
        values.append(newest := row.vectors.get(name, newest))  # type: ignore[assignment]
    return np.array(values)


def _hold(vectors: Array) -> int:
    """How many rows each value is usually printed in."""
    runs = np.diff(np.flatnonzero(np.diff(vectors, axis=0).any(axis=1)))
    return int(np.percentile(runs, 75, method="lower")) if len(runs) >= 10 else 1
