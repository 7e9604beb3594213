"""Which columns hold the time and each sensor: from `--columns`, the header, or the values themselves."""

from typing import NamedTuple

import numpy as np

from bench_config import InputError
from service.maths import GRAVITY
from service.records.logs._names import AXES, Meaning, meaning, sensor_named, unit_named
from service.records.logs._physics import fit_sphere, fit_turning, length_and_spread, whole_rows
from service.records.logs._table import Array, Sheet

_LETTERS = {"time": "t", "accel": "a", "gyro": "g", "mag": "m", "truth": "q"}
_FLAG_NAMES = {_LETTERS[quantity] + axis: (quantity, axis) for quantity in AXES for axis in AXES[quantity]}
_HOW = "Name them in order with --columns, such as t,ax,ay,az,gx,gy,gz,mx,my,mz, with _ for one to skip."
# What an accelerometer reads at rest: in g, in m/s², in mg, and in the counts of the common 16-bit ranges.
_GRAVITY_READINGS = (1.0, GRAVITY, 1000.0, 2048.0, 4096.0, 8192.0, 16384.0)


class Signal(NamedTuple):
    """The columns of one quantity, in the order of its axes."""

    columns: tuple[int, ...]
    signs: tuple[float, ...]
    unit: str | None = None  # from the header
    why: str = ""  # how the columns were told, unless by their names
    doubt: int = 0


Channels = dict[str, Signal]


def find_channels(table: Sheet, columns: str | None, lone_sensor: str | None, notes: list[str]) -> Channels:
    """`lone_sensor` is what to take a file's only vector for, when nothing else says."""
    if columns is not None:
        return _from_flag(table, columns)
    if problem := table.layout.header_problem:
        raise InputError(f"{table.path}: {problem}. Decimal commas need another separator. Or: {_HOW}")
    channels = _from_header(table, lone_sensor, notes)
    if not channels.keys() - {"time"}:
        return _from_values(table, lone_sensor)
    if "time" not in channels:
        taken = {column for channel in channels.values() for column in channel.columns}
        channels |= _rising(table, [column for column in (0, table.width - 1) if column not in taken])
    return channels


def _channel(columns: list[int], why: str) -> Signal:
    return Signal(tuple(columns), (1.0,) * len(columns), None, why)


def _from_flag(table: Sheet, text: str) -> Channels:
    names = [name.strip().lower() for name in text.split(",")]
    if len(names) > table.width:
        raise InputError(f"--columns names {len(names)} columns, but {table.path} has {table.width}.")
    places: dict[tuple[str, str], tuple[int, float]] = {}
    for column, name in enumerate(names):
        if name in ("", "_", "-"):
            continue
        role = _FLAG_NAMES.get(name.removeprefix("-"))
        if role is None or role in places:
            raise InputError(
                f"--columns: {name[:20]!r} is unknown or repeated. Use {', '.join(_FLAG_NAMES)} and _."
            )
        places[role] = (column, -1.0 if name.startswith("-") else 1.0)
    channels = {}
    for quantity in dict.fromkeys(quantity for quantity, _ in places):
        if missing := [
            _LETTERS[quantity] + axis for axis in AXES[quantity] if (quantity, axis) not in places
        ]:
            raise InputError(f"--columns lacks {', '.join(missing)}. Name every axis of a sensor, or none.")
        columns, signs = zip(*(places[quantity, axis] for axis in AXES[quantity]), strict=True)
        known = meaning(table.names[columns[0]])
        unit = known.unit if known and known.quantity == quantity else None
        channels[quantity] = Signal(columns, signs, unit, "as --columns says")
    return channels


def _meanings(table: Sheet, lone_sensor: str | None) -> list[Meaning | None]:
    meanings = [meaning(name) for name in table.names]
    letters = [name.lower() for name in table.names]
    if {"p", "q", "r"} <= set(letters):
        for letter, axis in zip("pqr", "xyz", strict=True):
            meanings[letters.index(letter)] = Meaning("gyro", axis, None, 1)
    named = sensor_named(table.path.stem)
    sensor = named.quantity if named else lone_sensor
    # Beside a named sensor, a bare x, y and z are more likely a position.
    if sensor is None or any(known and known.quantity not in (None, "time") for known in meanings):
        return meanings
    return [
        known._replace(quantity=sensor, unit=unit_named(sensor, known.unit) if known.unit else None)
        if known and known.quantity is None and sensor != "truth"
        else known
        for known in meanings
    ]


def _from_header(table: Sheet, lone_sensor: str | None, notes: list[str]) -> Channels:
    meanings, channels = _meanings(table, lone_sensor), {}
    for quantity, axes in AXES.items():
        found = [(known, at) for at, known in enumerate(meanings) if known and known.quantity == quantity]
        if quantity == "time":
            found.sort(
                key=lambda item: (not _rises(table.survey[:, item[1]]), not item[0].unit, item[0].doubt)
            )
            found = found[:1]
        chosen = [_least_doubt(table, [item for item in found if item[0].axis == axis]) for axis in axes]
        picks = [item for item in chosen if item]
        if len(picks) < len(axes):
            if picks and quantity != "truth":
                notes.append(
                    f"{table.label(picks[0][1])} lacks an axis beside it, so {quantity} is left out."
                )
            continue
        units = {known.unit for known, _ in picks} - {None}
        if len(units) > 1:
            raise InputError(f"{table.path}: the {quantity} axes have different units. Convert them to one.")
        channel = _channel([column for _, column in picks], "")
        channels[quantity] = channel._replace(unit=next(iter(units), None), doubt=picks[0][0].doubt)
    return channels


def _least_doubt(table: Sheet, rivals: list[tuple[Meaning, int]]) -> tuple[Meaning, int] | None:
    rivals.sort(key=lambda item: item[0].doubt)
    if len(rivals) > 1 and rivals[0][0].doubt == rivals[1][0].doubt:
        if rivals[0][0].quantity == "truth":
            return None
        first, second = (table.label(column) for _, column in rivals[:2])
        raise InputError(f"{table.path}: {first} and {second} could be the same reading. {_HOW}")
    return rivals[0] if rivals else None


def _steps(values: Array) -> Array:
    return np.diff(values[np.isfinite(values)])


def _rises(values: Array) -> bool:
    steps = _steps(values)
    return bool(len(steps) and np.mean(steps > 0) > 0.9)


def _rising(table: Sheet, candidates: list[int]) -> Channels:
    rising = [column for column in candidates if _rises(table.survey[:, column])]
    # A column that counts in ones is a time only if there is no other.
    rising.sort(key=lambda column: bool(np.median(_steps(table.survey[:, column])) == 1))
    return {"time": _channel(rising[:1], "since it keeps rising")} if rising else {}


def _from_values(table: Sheet, lone_sensor: str | None) -> Channels:
    survey = table.survey
    numeric = [
        column for column in range(table.width) if np.isfinite(survey[:, column]).sum() > len(survey) / 20
    ]
    spare = len(numeric) % 3
    ends = dict.fromkeys(numeric[:spare] + numeric[len(numeric) - spare :])
    clocks = [column for column in ends if _rises(survey[:, column])][:spare]
    rest = [column for column in numeric if column not in clocks]
    unknown = f"{table.path}: no header names its {table.width} columns, and their values do not tell. {_HOW}"
    if len(rest) not in (3, 6, 9):
        raise InputError(unknown)
    triples = [rest[start : start + 3] for start in range(0, len(rest), 3)]
    channels = _rising(table, clocks)
    named = sensor_named(table.path.stem)
    if len(triples) == 1 and (sensor := named.quantity if named else lone_sensor) in ("accel", "gyro", "mag"):
        why = "from the file's name" if named else "as the only vector"
        return channels | {str(sensor): _channel(triples[0], why)}
    if any(len(whole_rows(survey[:, triple])) == 0 for triple in triples):
        raise InputError(unknown)
    gravity = [triple for triple in triples if _is_gravity(whole_rows(survey[:, triple]))]
    if len(gravity) != 1:
        hint = " If it is a compass alone, `attbench calibrate mag --from` reads it." * (len(triples) == 1)
        raise InputError(unknown + hint)
    channels["accel"] = _channel(gravity[0], "since their length stays that of gravity")
    for triple in (triple for triple in triples if triple != gravity[0]):
        quantity, why = _gyro_or_mag(survey[:, triple], survey[:, gravity[0]])
        if quantity in channels:
            raise InputError(unknown)
        channels[quantity] = _channel(triple, why)
    return channels


def _is_gravity(vectors: Array) -> bool:
    length, spread = length_and_spread(vectors)
    return spread < 0.3 and any(0.88 < length / reading < 1.12 for reading in _GRAVITY_READINGS)


def _gyro_or_mag(vectors: Array, accel: Array) -> tuple[str, str]:
    if fit_turning(np.arange(float(len(vectors))), vectors, accel).agreement > 0.8:
        return "gyro", "since they match the turning of gravity"
    points = whole_rows(vectors)
    length, spread = length_and_spread(points)
    # A gyro at rest is steady too, but its noise is a large share of its small bias.
    if spread < 0.05 or (length > 10 and spread < 0.25):
        return "mag", "since their length is steady"
    if length > 10 and length_and_spread(points - fit_sphere(points)[0])[1] < 0.15:
        return "mag", "since they lie on a sphere"
    return "gyro", "since they are neither gravity nor a steady field"
