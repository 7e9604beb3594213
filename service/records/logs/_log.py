"""A log of one or more files as a stream of readings in SI units, with an account of what was inferred."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice, pairwise, repeat
from math import inf, isnan, nan, radians
from operator import mul, or_
from pathlib import Path
from typing import NamedTuple

import numpy as np

from service.records.logs._clocks import GAP_STEPS, Clock, Clocks
from service.records.logs._columns import Signal
from service.records.logs._names import SENSORS, doubt
from service.records.logs._options import LogOptions
from service.records.logs._physics import Motion, fit_turning
from service.records.logs._sensors import Sensors
from service.records.logs._units import accel_scale, gyro_scale, mag_scale, stated_scale

_BLOCK_ROWS = 15_000
_STRAY = "no times in common with the accelerometer. If there are as many rows, --rate pairs them in order."
_TRUTH = "taken as the true attitude: w, x, y, z, from the body to East-North-Up"
_UNVOUCHED = ". If that is the device's own estimate, the error against it shows only how the two agree"
Values = tuple[float, ...]


class Row(NamedTuple):
    time: float
    vectors: dict[str, Values]


class Source:
    """One sheet's readings in their own units, on a clock that only goes forward, at the pace of `lead`."""

    def __init__(self, signals: dict[str, Signal]) -> None:
        self.signals, self.lead, self.clock = signals, next(iter(signals.values())), Clock()
        self.sheet, self._tally = self.lead.sheet, self.lead.sheet.tally

    def rate_hz(self, sensor: str) -> float:
        readings, is_held = self.signals[sensor].readings, self.signals[sensor].hold > 1
        new = 1 + np.diff(readings, axis=0).any(axis=1).sum() if is_held else len(readings)
        return (share if (share := float(new) / len(self.lead.readings)) < 0.9 else 1.0) / self.clock.step

    def rows(self) -> Iterator[Row]:
        is_exact = self.clock.column is not None and not self.clock.resolution
        return self._continuous((self._without_spikes if is_exact else self._evenly)(self._stamped()))

    def _stamped(self) -> Iterator[Row]:
        clock = [] if self.clock.column is None else [self.clock.column]
        columns = [column for signal in self.signals.values() for column in signal.columns] + clock
        signs = [*chain(*(it.signs for it in self.signals.values())), self.clock.sign * self.clock.tick]
        places = [*pairwise(accumulate((len(it.columns) for it in self.signals.values()), initial=0))]
        for cells in self.sheet.rows(columns):
            row, vectors = tuple(map(mul, cells, signs)), {}
            for sensor, (start, end) in zip(self.signals, places, strict=True):
                if not isnan(sum(values := row[start:end])):
                    vectors[sensor] = values
                elif not all(map(isnan, values)):
                    self._tally["Readings left out because an axis has no value"] += 1
            if vectors and clock and isnan(row[-1]):
                self._tally["Rows skipped for a missing time"] += 1
            elif vectors:
                yield Row(row[-1] if clock else 0.0, vectors)

    def _evenly(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Keeps to the step, unless a coarse clock shows that time has jumped."""
        lead, slack = next(iter(self.signals)), 3 * self.clock.resolution * self.clock.tick or inf
        start, count = None, 0
        for stamp, vectors in rows:
            count += lead in vectors
            if start is None or abs(start + count * self.clock.step - stamp) > slack:
                start, count = stamp, 0
            yield Row(start + count * self.clock.step, vectors)

    def _without_spikes(self, rows: Iterator[Row]) -> Iterator[Row]:
        """A torn line can leave one wrong time between two right ones, or cut the first one's digits."""
        before, gap = inf, GAP_STEPS * self.clock.step
        for row, after in pairwise(chain(rows, [Row(inf, {})])):
            is_cut = before == inf and max(gap, abs(row.time)) < after.time - row.time < inf
            if is_cut or 0 < after.time - before < gap < abs(row.time - before):
                self._tally["Rows skipped for a time that is out of line"] += 1
            else:
                before = row.time
                yield row

    def _continuous(self, rows: Iterator[Row]) -> Iterator[Row]:
        waiting, shift, usual = next(rows, Row(0.0, {})), 0.0, self.clock.step
        for time, vectors in rows:
            if -2.5 * usual < (step := time + shift - waiting.time) <= 0:
                repeats = not waiting.vectors.keys().isdisjoint(vectors)
                self._tally["Rows at or just before the time of the one above, merged into it"] += repeats
                waiting.vectors.update(vectors)
                continue
            yield waiting
            self._tally["Places where time restarts, joined one step on"] += step < 0
            self._tally[f"Gaps of over {GAP_STEPS} steps"] += step > GAP_STEPS * usual
            shift += usual - step if step < 0 else 0.0
            waiting = Row(time + shift, vectors)
        yield waiting


class Log:
    """`notes` says in sentences what was read and inferred; reading the rows to their end adds to it."""

    def __init__(self, paths: Sequence[Path], options: LogOptions) -> None:
        sensors = Sensors(paths, options, "accel")
        chosen = sensors.chosen
        self.scales = {"accel": accel_scale(chosen["accel"], options)}
        sheets = dict.fromkeys(signal.sheet for signal in chosen.values())
        sources = [Source({name: it for name, it in chosen.items() if it.sheet is sheet}) for sheet in sheets]
        clocks = {source: Clocks(source.lead, sensors.signals, options) for source in sources}
        # The gyro's unit and the time's are found together: their product is the angle that the body turns.
        self._sources = _lined_up(clocks[sources[0]].likeliest, clocks, options)
        motion = self._watch_gyro(chosen["gyro"], options) if "gyro" in chosen else Motion()
        clock = clocks[sources[0]].choose(motion, sensors.notes)
        self._sources = _lined_up(clock, clocks, options)
        self.clock, self.is_one_file = sources[0].clock, [*paths] == [sources[0].sheet.path]
        self.signals = chosen = {name: it for source in self._sources for name, it in source.signals.items()}
        strays = ", ".join(source.sheet.name for source in sources if source not in self._sources)
        sensors.notes += [f"Left out {strays}: {_STRAY}"] * bool(strays)
        if "gyro" in chosen:
            self.scales["gyro"] = gyro_scale(chosen["gyro"], options, motion, clock.step)
        if "mag" in chosen:
            self.scales["mag"] = mag_scale(chosen["mag"], options)
        units = {name: scale.words for name, scale in self.scales.items()} | {"truth": _TRUTH}
        if "truth" in chosen and doubt(chosen["truth"].words) >= 0 and not chosen["truth"].flagged:
            units["truth"] += _UNVOUCHED
        self.notes: list[str] = []
        for source in self._sources:
            coarse = "; coarser than the samples, which are spaced evenly" * bool(source.clock.resolution)
            self.notes += [source.sheet.description, f"time: {source.clock.label}{coarse}."]
            self.notes += [sensors.describe(name, units[name]) for name in source.signals]
        self.notes += sensors.notes
        self.rate_hz = 1 / self._pace().clock.step
        rates = {name: min(it.rate_hz(name), self.rate_hz) for it in self._sources for name in it.signals}
        self.rates_hz = {name: rates[name] for name, scale in self.scales.items() if scale.factor}

    def rows(self) -> Iterator[Row]:
        """Seconds from the first row, and the vectors that are new in it."""
        factors = {name: self.scales[name].factor for name in self.rates_hz}
        last: dict[str, Values] = {}
        repeats = dict.fromkeys(factors, 0)
        for time, raw in self._merged():
            vectors = {"truth": raw["truth"]} if "truth" in raw else {}
            for name in raw.keys() & factors.keys():
                # A slow sensor's value is printed again until its next one. Any longer, it is at rest.
                is_held = raw[name] == last.get(name) and repeats[name] < 2 * self.signals[name].hold - 2
                last[name], repeats[name] = raw[name], (repeats[name] + 1) * is_held
                if not is_held:
                    vectors[name] = tuple([value * factors[name] for value in raw[name]])
            yield Row(time, vectors)
        for source in self._sources:
            prefix = f"{source.sheet.name}: " * (len(self._sources) > 1)
            self.notes += [prefix + note for note in source.sheet.closing_notes()]

    def _pace(self) -> Source:
        """The sheet that sets the rows: the accelerometer's, unless the gyro's is clearly faster."""
        accel = self._sources[0]
        gyro = next((source for source in self._sources if "gyro" in source.signals), accel)
        return gyro if gyro.clock.step < 0.9 * accel.clock.step else accel

    def _merged(self) -> Iterator[Row]:
        pace, start, pending = self._pace(), inf, dict[str, Values]()
        streams = [zip(source.rows(), repeat(source is pace)) for source in self._sources]
        for (time, vectors), is_pace in heapq.merge(*streams, key=lambda item: (item[0].time, item[1])):
            pending |= vectors
            if is_pace:
                start = min(start, time)
                yield Row(time - start, pending)
                pending = {}

    def _watch_gyro(self, signal: Signal, options: LogOptions) -> Motion:
        """Reads on until the body has clearly turned, which may be long after a rest."""
        fits, rows = [Motion()], self._merged()  # motions compare by their agreement, the first field
        while not max(fits).is_sure and (block := list(islice(rows, _BLOCK_ROWS))):
            steps = np.array([row.time for row in block]) / self._sources[0].clock.step
            newest = list(accumulate((row.vectors for row in block), or_))
            accel, gyro, mag = (np.array([it.get(name, [nan] * 3) for it in newest]) for name in SENSORS)
            fits += [fit_turning(steps, gyro, accel), fit_turning(steps, gyro, mag, "the field")]
        peak = max(fit.peak for fit in fits)
        swings = tuple(swing for fit in fits if fit.peak > peak / 2 for swing in fit.swings)
        stated = scale.factor if (scale := stated_scale("gyro", signal, options)) else 0.0
        common = () if signal.is_whole_numbers or options.gyro_unit else (1.0, radians(1))
        factors = (dict.fromkeys(common, 0.5) | {stated: 1.0}) if stated else dict.fromkeys(common, 1.0)
        return max(fits)._replace(swings=swings, peak=peak, stated=stated, factors=(*factors.items(),))


def _lined_up(clock: Clock, clocks: dict[Source, Clocks], options: LogOptions) -> list[Source]:
    """Puts the sources on the accelerometer's `clock`, and returns those that can be."""
    (lead, own), *others = clocks.items()
    # Each file's elapsed time starts at its own zero, so files meet on the clock with the oldest zero.
    alike = [it for it in own.columns if it.agrees(clock) and not it.resolution] or own.columns[:1]
    shared = max(alike, key=lambda it: it.span[1] * it.tick, default=clock) if others else clock
    found = {lead: shared._replace(label=clock.label)}
    found |= {source: it for source, its_own in others if (it := its_own.beside(shared, own))}
    for source, it in found.items():
        source.clock = it._replace(tick=it.tick * (clock.step / shared.step))
    # With a bare rate and no times to go by, rows of the same number belong together.
    as_long = [it for it in clocks if abs(len(it.lead.readings) / len(lead.lead.readings) - 1) < 0.05]
    if (clock.column is not None and not options.rate) or found.keys() >= {*as_long}:
        return [*found]
    for source in as_long:
        source.clock = Clock(clock.label, clock.tick)
    return as_long
