"""The unit of each sensor: from a flag, the header, or what physics allows."""

from typing import NamedTuple

import numpy as np

from bench_config import InputError
from service.maths import GRAVITY
from service.records.logs._choice import contenders
from service.records.logs._columns import Signal
from service.records.logs._names import UNITS, is_time, split_unit
from service.records.logs._options import LogOptions
from service.records.logs._physics import Motion, length_and_spread

_IF_REMOVED = "If gravity was removed, as in a phone's linear acceleration, export the raw sensor."
_OTHERWISE = "If 0 g does not read 0, subtract that. If they are right as they are, give --accel-unit."
_TYPICAL_FIELD_UT = 50.0
# The Earth's field is 22 to 67 µT. Hard iron can add as much again, but 150 and up may be mG or counts.
_EARTH_UT = (20.0, 75.0)
_FIELD_RANGES_UT = {"uT": (12.0, 150.0), "gauss": _EARTH_UT, "nT": _EARTH_UT, "T": (12.0, 150.0)}


class Scale(NamedTuple):
    factor: float  # to SI units or µT; 0 if the sensor cannot be used
    words: str
    known: bool = True  # False when the factor only brings the values to a likely size


def stated_scale(sensor: str, signal: Signal, options: LogOptions) -> Scale | None:
    if factor := options.scale(sensor):
        return Scale(factor, f"as --{sensor}-unit {getattr(options, f'{sensor}_unit')} says")
    units = {split_unit(sensor, signal.sheet.meanings[column].rest)[0] for column in signal.columns} - {""}
    if len(units) > 1:
        raise InputError(f"{signal.sheet.path}: {signal} have different units. Convert them to one.")
    return next((Scale(UNITS[sensor][unit], f"in {unit}, as the header says") for unit in units), None)


def gravity_scale(signal: Signal, stated: Scale | None) -> Scale | None:
    """The scale at which the readings hold gravity, if there is one. If one is stated, no other is tried."""
    whole, start = (signal.length, signal.spread), length_and_spread(signal.readings[:100])
    # A rocket or a centrifuge shows gravity only while it rests at the start.
    length, spread = start if whole[0] > 1.25 * start[0] and start[1] < 0.02 and start[0] > 0.8 else whole
    if stated:
        low, high = (0.7, 1.4) if spread < 0.02 else (0.6, 2.0)
        return stated if low < length * stated.factor / GRAVITY < high else None
    # Shaking averages out over a run of rows, and gravity does not.
    means = np.add.reduceat(signal.readings, range(0, len(signal.readings), 200)) / 200
    is_steady = spread < 0.5 or length_and_spread(means)[0] > 0.7 * length
    # 981, 1000 and 1024 counts to a g are all in use, and differ by less than a sensor's error.
    for unit, factor in () if length > 20 and signal.is_whole_numbers else UNITS["accel"].items():
        if is_steady and 0.8 < length * factor / GRAVITY < 1.25:
            return Scale(factor, f"in {unit}, since its length is about {length:.3g}")
    # An ADC whose zero is at mid-scale reads about the same on every axis.
    is_counts = spread < 0.5 and length > 20 and np.median(signal.readings, axis=0).min() < 0.4 * length
    words = f"in counts, taking its usual length of {length:.5g} for 1 g"
    return Scale(GRAVITY / length, words, known=False) if is_counts else None


def accel_scale(signal: Signal, options: LogOptions) -> Scale:
    stated = stated_scale("accel", signal, options)
    scale, sheet = stated if options.accel_unit else gravity_scale(signal, stated), signal.sheet
    clocks = {at for at in signal.columns if sheet.keeps_rising(at) and not sheet.meanings[at].axis}
    kinds = {"time" if at in clocks else sheet.meanings[at].sensor for at in signal.columns}
    # A header may swap two sensors, but then all three are the other's, and their length is gravity's.
    is_other = kinds - {"accel", ""} and (len(kinds) > 1 or not scale or not scale.known)
    is_vouched = options.accel_unit and not any(is_time(sheet.names[at]) for at in clocks)
    if signal.flagged and is_other and not is_vouched:
        seen = f"--columns takes {signal} for the accelerometer, and a clock or another sensor is among them"
        raise InputError(f"{sheet.path}: {seen}. Name the columns from the first, with _ for one to skip.")
    if scale:
        return scale
    seen = f"{sheet.path}: {signal} have a length of about {signal.length:.3g} ± {signal.spread / 2:.0%}"
    seen += f", which is not steady gravity {stated.words if stated else 'in any common unit'}"
    # The header is not overruled, since linear acceleration in m/s² can pass for gravity in g.
    other = gravity_scale(signal, None)
    advice = f"If the header is wrong, --accel-unit {other.factor:.6g} makes it so." if other else _OTHERWISE
    raise InputError(f"{seen}. {_IF_REMOVED} {advice}")


def mag_scale(signal: Signal, options: LogOptions, strength: float | None = None) -> Scale:
    """`strength` is the field's size in the file's unit, where a fit has found it."""
    ranges = _FIELD_RANGES_UT if strength is None else _FIELD_RANGES_UT | {"uT": _EARTH_UT}
    strength = strength or max(length_and_spread(signal.readings[signal.readings.any(axis=1)])[0], 1e-30)
    stated = stated_scale("mag", signal, options)
    if stated and (options.mag_unit or strength * stated.factor < 1e4):  # a header's µT easily loses its µ
        return stated
    for unit, (low, high) in ranges.items():
        if low < strength * UNITS["mag"][unit] < high and not signal.is_whole_numbers:
            return Scale(UNITS["mag"][unit], f"in {unit}, since the field is about {strength:.3g}")
    kind = "normalised" if 0.75 <= strength < 1.25 else "in counts or an unknown unit"
    return Scale(_TYPICAL_FIELD_UT / strength, f"{kind}, since the field is about {strength:.3g}", False)


def gyro_scale(signal: Signal, options: LogOptions, motion: Motion, step: float) -> Scale:
    stated, is_whole = stated_scale("gyro", signal, options), signal.is_whole_numbers
    scales = {factor: Scale(factor, f"in {unit}") for unit, factor in UNITS["gyro"].items()}
    candidates = {}
    for factor, scale in (scales | {stated.factor: stated} if stated else scales).items():
        # Whole numbers are counts unless they match a unit closely. Most gyros stop at 35 rad/s.
        matches = motion.match(step, factor) > 0.95 * is_whole
        is_large = motion.peak > 36 and not is_whole and not motion.is_sure
        candidates[scale] = {
            "it is stated": (30.0 if options.gyro_unit else 4.0) * (scale is stated),
            f"it then matches the turning of {motion.witness}": (6.0 if motion.is_sure else 3.0) * matches,
            f"it reaches {motion.peak:.0f}, too much for rad/s": 2.0 * is_large * (scale.words == "in deg/s"),
            "the motion refutes it": -5.0 * motion.refutes(step, factor),
        }
    size = f"one count seems to be {motion.turn / step:.3g} rad/s, for --gyro-unit"
    seen = size if motion.turn > 0 else f"it turns against {motion.witness}; correct its signs with --columns"
    warning = ". Warning: the motion contradicts the header's unit" * bool(stated)
    match contenders(candidates):
        case [(scale, _)] if scale is stated:
            is_off = motion.is_sure and not motion.match(step, scale.factor)
            return Scale(scale.factor, scale.words + f", though {seen}" * is_off)
        case [(scale, why)]:
            return Scale(scale.factor, f"{scale.words}, since {why}{warning}")
    seen = seen if motion.is_sure else "its motion does not show its unit; give --gyro-unit"
    return Scale(0.0, f"left out, since {seen}{warning}")
