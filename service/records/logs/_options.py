"""The flags that settle what a log does not say."""

from dataclasses import dataclass
from itertools import chain

from bench_config import InputError
from service.records.logs._names import AXES, UNITS, unit_named
from service.records.logs._text import or_nan

SLOWEST_HZ, FASTEST_HZ = 0.5, 100_000.0
_LETTERS = {"time": "", "accel": "a", "gyro": "g", "mag": "m", "truth": "q", "": ""}
_COLUMN_NAMES = {sensor: [letter + axis for axis in AXES[sensor]] for sensor, letter in _LETTERS.items()}
Places = dict[str, tuple[tuple[int, ...], tuple[float, ...]]]  # each sensor's columns, and their signs


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    columns: tuple[str, ...] = ()
    sensor: str | None = None
    rate: float | None = None
    time_unit: str | None = None
    accel_unit: str | None = None
    gyro_unit: str | None = None
    mag_unit: str | None = None

    def __post_init__(self) -> None:
        if self.rate is not None and not SLOWEST_HZ <= self.rate <= FASTEST_HZ:
            raise InputError(f"--rate {self.rate:g}: give {SLOWEST_HZ:g} to {FASTEST_HZ:g} samples a second.")
        if self.rate is not None and self.time_unit is not None:
            raise InputError("--rate replaces the time column, so leave out either it or --time-unit.")
        _ = self.column_lists(), [*map(self.scale, UNITS)]  # each raises if its flag is wrong

    def column_lists(self) -> list[tuple[str, int, Places]]:
        """For each `--columns [FILE:]t,ax,…`: the file, how many columns it names, and whose they are."""
        lists = (text.rpartition(":") for text in self.columns)
        return [(file, names.count(",") + 1, _places(names)) for file, _, names in lists]

    def scale(self, quantity: str) -> float | None:
        """The factor to SI units (µT for the field) that the quantity's flag gives."""
        if (text := getattr(self, f"{quantity}_unit")) is None:
            return None
        units = UNITS[quantity]
        if not 1e-12 <= (factor := units.get(unit_named(quantity, text), or_nan(text))) <= 1e9:
            choices = f"{', '.join(units)}, or the {next(iter(units))} of one count as a number"
            raise InputError(f"--{quantity}-unit {text[:40]!r}: give {choices}.")
        return factor


def _places(text: str) -> Places:
    names = [name.strip().lower() for name in text.split(",")]
    bare, known = [name.removeprefix("-") for name in names], [*chain(*_COLUMN_NAMES.values())]
    if wrong := [name for name in bare if name.strip("_") and (name not in known or bare.count(name) > 1)]:
        raise InputError(f"--columns: {wrong[0][:20]!r} is unknown or repeated. Use {', '.join(known)}, _.")
    places = {}
    for sensor, axes in _COLUMN_NAMES.items():
        if not (missing := [axis for axis in axes if axis not in bare]):
            signs = tuple(1.0 if axis in names else -1.0 for axis in axes)
            places[sensor] = (tuple(map(bare.index, axes)), signs)
        elif missing != axes:
            raise InputError(f"--columns lacks {', '.join(missing)}. Name every axis of a sensor, or none.")
    return places
