"""The groups of columns that may be a sensor's axes: from `--columns`, from the header, or as neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from bench_config import InputError
from service.records.logs._names import AXES, OTHER_QUANTITY, SENSORS, meaning, says, split_unit, unit_named
from service.records.logs._options import LogOptions
from service.records.logs._physics import length_and_spread
from service.records.logs._sheet import Sheet


@dataclass(eq=False)
class Signal:
    """Columns of one sheet, in the order of their axes."""

    sheet: Sheet
    columns: tuple[int, ...]
    sensor: str = ""  # what a flag or a name says that they are
    words: tuple[str, ...] = ()  # what else their names share
    signs: tuple[float, ...] = (1.0, 1.0, 1.0)
    flagged: bool = False
    aligned: bool = True  # False where the three might as well start a column earlier or later

    def __post_init__(self) -> None:
        self.survey = self.sheet.survey[:, self.columns] * self.signs
        self.readings = self.survey[np.isfinite(self.survey).all(axis=1)]
        self.length, self.spread = length_and_spread(self.readings) if len(self.readings) else (0.0, np.inf)
        self.is_whole_numbers = bool(np.all(self.readings % 1 == 0))
        # How many rows each value is usually printed in.
        runs = np.diff(np.flatnonzero(np.diff(self.readings, axis=0).any(axis=1)))
        self.hold = int(np.percentile(runs, 75, method="lower")) if len(runs) >= 10 else 1
        # All that the names of its columns, its file and its rows say besides the sensor and the unit.
        places = meaning(self.sheet.path.stem).rest + meaning(self.sheet.tag).rest
        self.qualifiers = split_unit(self.sensor, self.words)[1] + places

    def __str__(self) -> str:
        return ", ".join(map(self.sheet.label, self.columns)).replace(", column", ",")

    @property
    def handles(self) -> tuple[str, ...]:
        """What `--sensor` may call it."""
        return self.sheet.path.name, self.sheet.tag, self.sheet.names[self.columns[0]]


def find_signals(sheet: Sheet, options: LogOptions, is_only_file: bool, lone: str) -> list[Signal]:
    stem, tagged = sheet.path.stem, meaning(sheet.tag).sensor
    sensor = tagged or ("other" if says(stem, OTHER_QUANTITY) and not is_only_file else meaning(stem).sensor)
    signals = _flagged(sheet, options, sensor, is_only_file)
    if not signals and (misfit := sheet.layout.misfit):
        commas = "If commas are its decimal marks too, save it with semicolons instead"
        raise InputError(f"{sheet.path}: {misfit}. Name them in order with --columns. {commas}.")
    signals = signals or [*_named(sheet)] or [*_neighbours(sheet)]
    clock, vectors = ([it for it in signals if (it.sensor == "time") is wanted] for wanted in (True, False))
    # A sheet's only vector is the sensor that its file or its rows are named for.
    columns = {column for signal in vectors for column in signal.columns if sheet.moves(column)}
    sensor = sensor or lone * is_only_file
    if not sensor or len(columns) > 3 or any(signal.sensor for signal in vectors):
        return signals
    return clock + [replace(it, sensor=sensor) for it in vectors[:1] if sensor in SENSORS]


def _flagged(sheet: Sheet, options: LogOptions, sensor: str, is_only_file: bool) -> list[Signal]:
    """Among several sheets, a list is for those that it fits and that are not named for another sensor."""
    for file, width, places in sorted(options.column_lists(), key=lambda it: bool(it[0]))[::-1]:
        is_meant = (file == sheet.path.name if file else is_only_file) and not meaning(sheet.tag).sensor
        fits = file in ("", sheet.path.name) and width <= sheet.width
        if is_meant and width > sheet.width:
            raise InputError(f"--columns names {width} columns, but {sheet.path} has {sheet.width}.")
        if is_meant or (fits and (not sensor or places.keys() & {sensor, ""})):
            return [Signal(sheet, at, each, (), signs, flagged=True) for each, (at, signs) in places.items()]
    return []


def _named(sheet: Sheet) -> Iterator[Signal]:
    """Each x, with the other axes whose names are most like its own."""
    meanings = sheet.meanings
    for x, (sensor, _, rest) in ((at, each) for at, each in enumerate(meanings) if each.axis == "x"):
        kin = [at for at, other in enumerate(meanings) if other.sensor == sensor]
        kin = [at for at in kin if x < at <= x + 2 or {*split_unit(sensor, meanings[at].rest)[1]} <= {*rest}]
        kin.sort(key=lambda at: (len({*rest} ^ {*meanings[at].rest}), abs(at - x - 1)), reverse=True)
        found = {meanings[at].axis: at for at in kin} | {"x": x}
        if found.keys() >= {*AXES[sensor]} and (sensor or "w" not in found):
            columns = tuple(found[axis] for axis in AXES[sensor])
            shared = tuple(word for word in rest if word in meanings[found["z"]].rest)
            # A unit that belongs to one sensor stands for it, but g is also gauss.
            by_unit = [each for each in SENSORS if unit_named(each, "".join(rest))]
            sensor = sensor or (by_unit[0] if len(by_unit) == 1 else "")
            yield Signal(sheet, columns, sensor, shared, (1.0,) * len(columns))


def _neighbours(sheet: Sheet) -> Iterator[Signal]:
    """Any three columns in a row that are not text, a clock, or named as something else."""
    usable = [at for at in range(sheet.width) if len(sheet.steps(at)) >= len(sheet.survey) // 20]
    usable = [at for at in usable if not says(sheet.names[at], OTHER_QUANTITY)]
    usable = [at for at in usable if at != sheet.key and not sheet.keeps_rising(at)]
    for _, places in groupby(enumerate(usable), lambda place: place[1] - place[0]):
        run = [column for _, column in places]
        run = [*filter(sheet.moves, run)] if len(run) % 3 else run
        for start, columns in enumerate(zip(run, run[1:], run[2:], strict=False)):
            if len(run) == 3 or any(map(sheet.moves, columns)):
                yield Signal(sheet, columns, aligned=start % 3 == len(run) % 3 == 0)
