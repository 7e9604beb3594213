"""What gives a log its time: a column, the stamps before its lines, a rate in its title, or its motion."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bench_config import InputError
from service.records.logs._choice import Evidence, contenders
from service.records.logs._columns import Signal
from service.records.logs._names import OTHER_QUANTITY, UNITS, is_time, says, split_unit, words_of
from service.records.logs._options import FASTEST_HZ, SLOWEST_HZ, LogOptions
from service.records.logs._physics import Motion
from service.records.logs._text import or_nan

GAP_STEPS = 20  # a step this many times the usual one is a gap in the log
_TIMING_AGREEMENT = 0.8  # the least at which the gyro may set the time step
_COUNTER = "count(er)?|cnt|packet|seq(uence)?|index|idx|frame|samples?|number|num|no|n|id|iteration|row"
_AGAINST_HEADER = "the header gives a unit that suits the step, and no clear motion speaks for this one"
_INTERVAL = r"(?i)(dt|delta[ _]?t(ime)?|interval|period)(?![a-z])"
_SENSORS_OWN, _HOST = "chip|sensor|device|imu|header|(re)?boot|acc.*", "host|pc|system|rec.*|rx|log.*"
# "Gyro FS" is a full scale. Other units are matched so that "Sample rate: 10 ms" is not taken for 10 Hz.
_RATE_WORDS = r"(?:sampl|update|log)[a-z]*[ _]?(?:rate|freq[a-z]*)|(?<![a-z] )\bfs|\bat(?= [\d.]+ ?hz)"
_NUMBER_AND_UNIT = r"(?<![\w.])(\d+(?:[.,]\d+)?)\.? ?(k?hz|(?:[mµμu]?s(?:ec)?|g|dps|deg)\b|milli|micro|sec)?"
_TITLE_RATE = re.compile(rf"(?:({_RATE_WORDS})\W{{0,4}}(?:hz\W{{0,4}})?)?{_NUMBER_AND_UNIT}")


class Clock(NamedTuple):
    label: str = ""
    tick: float = 1.0  # seconds for each unit of the column, or for each reading if there is none
    is_stated: bool = False  # whether the file or a flag gives the tick
    column: int | None = None
    sign: float = 1.0
    rise: float = 1.0  # ticks from one reading to the next
    resolution: float = 0.0  # ticks, where several readings share a stamp
    span: tuple[float, float] = (0.0, 0.0)  # ticks, of the surveyed rows
    origin: int = -1  # the column that it comes from, even if that holds intervals

    @property
    def step(self) -> float:
        return self.rise * self.tick

    def __str__(self) -> str:
        return self.label + f", gives {1 / self.step:.4g} samples a second" * ("samples a" not in self.label)

    def agrees(self, other: "Clock") -> bool:
        return abs(self.step / other.step - 1) < 0.1

    def overlap(self, other: "Clock") -> float:
        """The time that both span, as a share of the time that either does."""
        starts, ends = ([clock.span[end] * clock.tick for clock in (self, other)] for end in (0, 1))
        return round((min(ends) - max(starts)) / (max(ends) - min(starts) or 1), 2)


class Clocks:
    """The candidates for timing the readings of `signal`."""

    def __init__(self, signal: Signal, signals: list[Signal], options: LogOptions) -> None:
        self._signal, self._sheet, self._options = signal, signal.sheet, options
        self._remarks: list[str] = []  # why what looks like a clock is not used
        own = [other for other in signals if other.sheet is self._sheet and other.sensor]
        free = {*range(self._sheet.width * (not signal.flagged)), self._sheet.width}
        free -= {column for other in (signal, *own) for column in other.columns}
        flagged = {other.columns[0]: other.signs[0] for other in own if other.sensor == "time"}
        columns = flagged or sorted(free)
        self._offered = {it: why for at in columns for it, why in self._in_column(at, flagged.get(at))}
        self.columns = sorted(self._offered, key=lambda it: -sum(self._offered[it].values()))
        self.likeliest = next(iter(self.columns), Clock())
        # A counter shows where rows were lost, whatever gives the rate. --rate replaces a column of times.
        ones = [it for it in self.columns if 1 <= it.rise < 1.1 and not it.resolution and it.span[0] % 1 == 0]
        ones = [it for it in ones if not (options.rate and is_time(self._sheet.names[it.origin]))]
        self._counter = next(iter(ones), Clock())._replace(is_stated=False)
        if rate := options.rate:
            label = f"{rate:g} samples a second, as --rate says" + ", on the log's counter" * bool(ones)
            self.likeliest = self._counter._replace(label=label, tick=1 / rate)

    def beside(self, clock: Clock, its_rivals: "Clocks") -> Clock | None:
        """The column that spans most nearly the same time as another sheet's clock."""
        namesakes = [(a, b) for a in self.columns for b in its_rivals.columns if a.label == b.label]
        # Elapsed times overlap even where the dates beside them show two sessions.
        if clock.column is None or any(a.is_stated and a.overlap(b) < 0 for a, b in namesakes):
            return None
        # A far longer span overlaps better in a wrong unit, so a namesake or a stated unit comes first.
        stated = {it.column for it in self.columns if it.is_stated}
        met = [it for it in self.columns if clock.overlap(it) > 0]
        met = [it for it in met if it.label == clock.label or it.is_stated or it.column not in stated]
        return max(met, key=lambda it: (it.label == clock.label, clock.overlap(it)), default=None)

    def choose(self, motion: Motion, notes: list[str]) -> Clock:
        if self._options.rate:
            return self.likeliest
        others = [] if self._options.time_unit else [*self._in_title(), *_in_motion(motion, self._counter)]
        # A title may give one rate twice, and its better evidence must be the one that stays.
        offered = self._offered | dict(sorted(others, key=lambda it: sum(it[1].values())))
        stated = [clock for clock in offered if clock.is_stated]
        is_testable = motion.is_sure and motion.turn > 0 and bool(motion.stated)
        for clock, evidence in offered.items():
            match = max((weight * motion.match(clock.step, it) for it, weight in motion.factors), default=0.0)
            evidence[f"the gyro then matches the turning of {motion.witness}"] = 4.0 * match
            evidence["the gyro contradicts it"] = -2.0 * (is_testable and not match)
            evidence["another clock agrees"] = 3.5 * (clock not in stated and any(map(clock.agrees, stated)))
            if match and motion.agreement >= _TIMING_AGREEMENT:
                evidence.pop(_AGAINST_HEADER, None)
        if len(close := contenders(offered, Clock.agrees)) != 1:
            raise self._refusal([clock for clock, _ in close])
        [(clock, why)] = close
        self._remarks += [f"{other}, which disagrees" for other in stated if not other.agrees(clock)]
        notes += [f"Not used for the time: {'; '.join(self._remarks)}."] * bool(self._remarks)
        return clock if clock.is_stated else clock._replace(label=f"{clock.label}, since {why}")

    def _in_column(self, column: int, flagged_sign: float | None) -> Iterator[tuple[Clock, Evidence]]:
        """One for each unit that the column may be in, if it rises."""
        name, sizes = self._sheet.names[column], UNITS["time"]
        is_text = any(":" in cells[column] for cells in self._sheet.first_cells[:50])
        is_named = bool(flagged_sign) or is_text or is_time(name)
        if not (raw := self._rising(column, flagged_sign or 1.0, is_named)):
            return
        # Whole numbers that rise by about one may count samples, whatever they are called.
        may_count = not raw.resolution and raw.span[0] % 1 == 0 and 1 <= raw.rise < (1.5 if is_named else 3.5)
        is_counter, is_own = says(name, _COUNTER) and not is_named, says(name, _SENSORS_OWN) and not may_count
        unix = [it for it in sizes if 9e8 < raw.span[1] * sizes[it] < 2.5e9 and raw.rise * sizes[it] <= 2]
        header, flag = split_unit("time", words_of(name))[0] * is_named, self._options.scale("time")
        stated = (
            {"as times of day": 1.0} if is_text
            else {f"as --time-unit {self._options.time_unit} says": flag} if flag
            else {f"in {header}, as the header says": sizes[header]} if header
            else {f"in {unit}, as a Unix time": sizes[unit] for unit in unix}
        )  # fmt: skip
        # Xsens's SampleTimeFine counts in either of two units, depending on the product.
        sizes = {"ms": 1e-3} if may_count else {"100 us": 1e-4, "us": 1e-6} if says(name, "fine") else sizes
        if (is_counter and not flag) or (may_count and not stated):
            self._remarks.append(f"{raw.label} {'is a counter' if is_counter else 'may be a counter'}")
        warning = f" (Warning: the header says {header})" * bool(header)
        rivals = {f"in {unit}{warning}": size for unit, size in sizes.items() if unit != header}
        for words, tick in (stated if is_text or flag or (unix and not header) else stated | rivals).items():
            clock = raw._replace(label=f"{raw.label}; {words}", tick=tick, is_stated=words in stated)
            evidence = {
                _AGAINST_HEADER: -30.0 * (bool(header) and not clock.is_stated and raw.rise >= 0.25),
                f"no other unit makes its step of {raw.rise:.4g} a likely sample rate": 3.0,
                # Near the ends two units fit: a step of 1000 is one second in ms, or 1 kHz in µs.
                "its rate is unlikely": (-2.0 if stated else -7.0) * (not 0.8 <= 1 / clock.step <= 4000),
                "it is named as a time": 3.0 * (is_named or bool(unix)),
                "it is named as something else": -3.0 * (not is_named and says(name, OTHER_QUANTITY)),
                "its unit is stated": 2.0 * clock.is_stated,
                "it is the sensor's own": 2.0 * is_own,
                "it is the computer's": -4.0 * (not is_own and any([is_text, unix, says(name, _HOST)])),
                "it may be a counter": (-1.5 if stated else -6.0) * may_count,
                "it is named as a counter": (-1.5 if flag else -30.0) * is_counter,
                "it is coarse": (-1.0 if is_named or unix else -2.0) * bool(raw.resolution),
            }
            if SLOWEST_HZ <= 1 / clock.step <= FASTEST_HZ:
                yield clock, evidence
            elif clock.is_stated and is_named:
                self._remarks.append(f"{clock}, beyond the limits of {SLOWEST_HZ:g} and {FASTEST_HZ:g}")

    def _rising(self, column: int, sign: float, is_named: bool) -> Clock | None:
        label, times = self._sheet.label(column), sign * self._sheet.survey[:, column]
        times = times[np.isfinite(times + self._signal.survey.sum(axis=1))]
        steps, is_empty = np.diff(times), len(times) < len(self._signal.readings) / 3
        rises, falls = steps[steps > 0], np.sum(steps < 0)
        # A "dt" that keeps rising is a clock. The first interval has no row before it, so it is left out.
        are_intervals = len(rises) <= 10 * falls + 1 and np.sum(times > 0) > len(times) / 2 + 1
        if are_intervals and re.match(_INTERVAL, self._sheet.names[column]):
            return Clock(f"the mean of {label}", rise=float(times[1:].mean()), origin=column)
        if is_empty or len(rises) <= max(falls * (4 if is_named else 10), np.any(steps == 0)):
            trouble = "runs backwards" if falls > 10 * len(rises) else "does not keep rising"
            self._remarks += [f"{label} {'holds few plain numbers' if is_empty else trouble}"] * is_named
            return None
        # A satellite receiver's time of day leaps from 59 to 100 seconds, with or without three decimals.
        if any(41 in np.diff(it) and np.max(it % 100) == 59 for it in (times // 1, times // 1000)):
            self._remarks.append(f"{label} is written as hhmmss")
            return None
        rises = rises[rises <= GAP_STEPS * np.percentile(rises, 90, method="lower")]
        is_coarse = np.mean(steps == 0) > 0.1
        rise = float(rises.mean() / (np.diff(np.flatnonzero(steps)).mean() if is_coarse else 1))
        resolution = float(np.percentile(rises, 90) * is_coarse)
        return Clock(label, 1.0, False, column, sign, rise, resolution, (times.min(), times.max()), column)

    def _in_title(self) -> Iterator[tuple[Clock, Evidence]]:
        for named, number, unit in _TITLE_RATE.findall("\n".join(self._sheet.layout.title).lower()):
            rate = or_nan(number) * {"": 1, "hz": 1, "khz": 1000}.get(unit, 0)
            label = f"{rate:g} samples a second, as the title says"
            if (named or unit) and SLOWEST_HZ <= rate <= FASTEST_HZ:
                clock = self._counter._replace(label=label, tick=1 / rate, is_stated=True)
                yield clock, {"it is not just some filter's frequency": 3.0 * bool(named)}

    def _refusal(self, rivals: list[Clock]) -> InputError:
        seen = ". ".join([*map(str, rivals[:3]), *self._remarks]) or "No clock or rate in Hz was found in it"
        needs_unit = "may be" in seen or "beyond" in seen or any("; in " in it.label for it in rivals)
        advice = "Give the samples per second with --rate" + ", or the unit with --time-unit" * needs_unit
        advice = "Sort the rows oldest first" if "runs backwards" in seen else advice
        return InputError(f"{self._sheet.path}: its time step is not clear. {seen}. {advice}.")


def _in_motion(motion: Motion, counter: Clock) -> Iterator[tuple[Clock, Evidence]]:
    # Slow samples miss too much of a turn. Without a unit, rad/s and deg/s give rates 57 times apart.
    for factor, _ in motion.factors if motion.agreement >= _TIMING_AGREEMENT and motion.turn > 0 else ():
        if 8 <= (rate := factor / motion.turn) <= (FASTEST_HZ if factor == motion.stated else 2000):
            label = f"about {rate:.3g} samples a second (--rate sets it exactly)"
            clock = counter._replace(label=label, tick=1 / rate / counter.rise)
            yield clock, {"the gyro's unit is in doubt": -2.0 * (not motion.stated or rate > 2000)}
