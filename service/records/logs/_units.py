"""The unit of the accelerometer and of the compass: from a flag, the header, or the size of the values."""

from typing import NamedTuple

import numpy as np

from bench_config import InputError
from service.maths import GRAVITY
from service.records.logs._names import UNITS
from service.records.logs._options import LogOptions
from service.records.logs._physics import length_and_spread
from service.records.logs._source import Source

_TYPICAL_FIELD_UT = 50.0
# The Earth's field is 22 to 67 µT. Hard iron can add as much again, but 150 and up may be mG or counts.
_EARTH_UT = (20.0, 75.0)
_FIELD_RANGES_UT = {"uT": (12.0, 150.0), "gauss": _EARTH_UT, "nT": _EARTH_UT, "T": (12.0, 150.0)}


class Scale(NamedTuple):
    factor: float  # to SI units, or µT
    words: str
    known: bool = True  # False when the factor only brings the values to a likely size


def stated_scale(quantity: str, source: Source, options: LogOptions) -> Scale | None:
    if (factor := options.scale(quantity)) is not None:
        return Scale(factor, f"as --{quantity}-unit {options.unit(quantity)} says")
    if (channel := source.channels.get(quantity)) and channel.unit:
        return Scale(UNITS[quantity][channel.unit], f"in {channel.unit}, as the header says")
    return None


def accel_scale(source: Source, options: LogOptions) -> Scale:
    length, spread = length_and_spread(source.survey("accel"))
    seen = f"{source.path}: the acceleration's length is about {length:.3g}"
    removed = "If gravity was removed, as in a phone's linear acceleration, export the raw sensor."
    if stated := stated_scale("accel", source, options):
        if options.accel_unit is None and not 0.6 < length * stated.factor / GRAVITY < 2.0:
            raise InputError(f"{seen}, which is not gravity {stated.words}. {removed} Or give --accel-unit.")
        return stated
    if spread > 0.5:
        raise InputError(f"{seen} and far from steady, unlike gravity. {removed} Or give --accel-unit.")
    for unit, factor in UNITS["accel"].items():
        if 0.8 < length * factor / GRAVITY < 1.25:
            return Scale(factor, f"in {unit}, since its length is about {length:.3g}")
    if length < 20:
        raise InputError(f"{seen}, which is gravity in no unit. {removed} Or give --accel-unit.")
    return Scale(GRAVITY / length, f"in counts, taking its usual length of {length:.5g} for 1 g", known=False)


def mag_scale(source: Source, options: LogOptions, strength: float | None = None) -> Scale:
    """`strength` is the field's size in the file's unit, where a fit has found it."""
    if stated := stated_scale("mag", source, options):
        return stated
    ranges = _FIELD_RANGES_UT if strength is None else _FIELD_RANGES_UT | {"uT": _EARTH_UT}
    if strength is None:
        lengths = np.linalg.norm(source.survey("mag"), axis=1)
        strength = max(float(np.median(lengths[lengths > 0])) if lengths.any() else 0.0, 1e-30)
    for unit, (low, high) in ranges.items():
        if low < strength * UNITS["mag"][unit] < high:
            return Scale(UNITS["mag"][unit], f"in {unit}, since the field is about {strength:.3g}")
    kind = "normalised" if 0.75 <= strength < 1.25 else "in counts or an unknown unit"
    words = f"{kind}, since the field is about {strength:.3g}"
    return Scale(_TYPICAL_FIELD_UT / strength, words, known=False)
