"""The unit of time and of the gyro, which are found together: their product is the angle turned."""

from math import log
from typing import NamedTuple

from bench_config import InputError
from service.records.logs._names import UNITS
from service.records.logs._options import RATE_RANGE_HZ, LogOptions
from service.records.logs._physics import Turning
from service.records.logs._source import Source
from service.records.logs._units import Scale, stated_scale

# Near its ends two units fit: a step of 1000 is one second in ms, or 1 kHz in µs.
_LIKELY_HZ = (0.8, 4000.0)
# Without a clock, rad/s and deg/s give rates 57 times apart. Both inside this range is ambiguous.
_UNTIMED_HZ = (8.0, 2000.0)
# Gyros stop at 2000°/s, which is 35 rad/s.
_FASTEST_RAD_S = 36.0
_GOOD_AGREEMENT, SURE_AGREEMENT = 0.6, 0.9
_GYRO_UNITS = ("rad/s", "deg/s")
_MATCH = log(1.6)


class Evidence(NamedTuple):
    """`turning` is measured against the first guess of the time's unit."""

    turning: Turning
    witness: str  # "gravity" or "the field"
    peak: float  # the largest value on any axis of the gyro, in its own unit
    whole_numbers: bool  # so perhaps raw counts

    @property
    def is_clear(self) -> bool:
        return self.turning.agreement >= _GOOD_AGREEMENT and self.turning.scale > 0


def guess_time(source: Source, options: LogOptions) -> Scale:
    """Seconds for each unit of the source's clock. One that is not `known` awaits the gyro's word."""
    if options.rate is not None:
        return Scale(1 / options.rate, f"{options.rate:g} samples a second, as --rate says")
    if "time" not in source.channels:
        if options.time_unit is not None:
            raise InputError(f"{source.path} has no time column for --time-unit. Give --rate, or --columns.")
        return Scale(1.0, "", known=False)
    if stated := stated_scale("time", source, options):
        return stated
    low, high = _LIKELY_HZ
    likely = [unit for unit, factor in UNITS["time"].items() if 1 / high < source.step * factor < 1 / low]
    if len(likely) != 1:
        return Scale(1.0, "", known=False)
    words = f"in {likely[0]}, since no other unit makes a step of {source.step:.4g} a likely sample rate"
    return Scale(UNITS["time"][likely[0]], words, known=False)


def settle(
    source: Source, guess: Scale, gyro: Scale | None, evidence: Evidence | None
) -> tuple[Scale, Scale | None]:
    """The time's scale and the gyro's, from a guess of the first and what was stated of the second."""
    time = guess
    if not guess.known:
        time = (_time_from_turning(source, guess, gyro, evidence) if evidence else None) or _unaided(
            source, guess
        )
    low, high = RATE_RANGE_HZ
    if not low <= 1 / (source.step * time.factor) <= high:
        raise InputError(
            f"{source.path}: with time {time.words}, samples are {source.step * time.factor:.3g} s apart. "
            "Correct that with --time-unit or --rate."
        )
    if evidence is None:
        return time, gyro
    measured = evidence.turning.scale * guess.factor / time.factor
    return time, _checked(gyro, measured, evidence) if gyro else _gyro_from(measured, evidence)


def _matches(measured: float, factor: float) -> bool:
    return measured > 0 and abs(log(measured / factor)) < _MATCH


def _gyro_choices(gyro: Scale | None, evidence: Evidence) -> list[float]:
    if gyro:
        return [gyro.factor]
    if evidence.whole_numbers:
        return []
    factors = (UNITS["gyro"][unit] for unit in _GYRO_UNITS)
    return [factor for factor in factors if evidence.peak * factor < _FASTEST_RAD_S]


def _time_from_turning(source: Source, guess: Scale, gyro: Scale | None, evidence: Evidence) -> Scale | None:
    if not evidence.is_clear:
        return None
    why = f"since the gyro then matches the turning of {evidence.witness}"
    factors = [evidence.turning.scale * guess.factor / choice for choice in _gyro_choices(gyro, evidence)]
    if "time" in source.channels:
        for unit, factor in UNITS["time"].items():
            if any(_matches(measured, factor) for measured in factors):
                return Scale(factor, f"in {unit}, {why}")
        if source.step != 1:
            return None
    likely = [factor for factor in factors if gyro or _UNTIMED_HZ[0] < 1 / factor < _UNTIMED_HZ[1]]
    if len(likely) != 1:
        return None
    return Scale(likely[0], f"about {1 / likely[0]:.3g} samples a second, {why}; --rate sets it exactly")


def _unaided(source: Source, guess: Scale) -> Scale:
    if "time" not in source.channels:
        raise InputError(
            f"{source.path} has no time column, and no turning of a gyro to measure the time step by. "
            "Give the samples per second with --rate."
        )
    if not guess.words:
        label = source.table.label(source.channels["time"].columns[0])
        raise InputError(
            f"{source.path}: {label} rises by {source.step:.4g} a row, which does not show its unit. "
            "Give --time-unit (s, ms, us or ns), or the samples per second with --rate."
        )
    return guess


def _checked(gyro: Scale, measured: float, evidence: Evidence) -> Scale:
    if evidence.turning.agreement < SURE_AGREEMENT or _matches(measured, gyro.factor):
        return gyro
    return gyro._replace(
        words=f"{gyro.words}, though {evidence.witness} turns {measured / gyro.factor:.3g} times as far as "
        "that gives; check --gyro-unit and the time"
    )


def _gyro_from(measured: float, evidence: Evidence) -> Scale:
    for unit, factor in UNITS["gyro"].items():
        if evidence.is_clear and _matches(measured, factor):
            return Scale(factor, f"in {unit}, since it then matches the turning of {evidence.witness}")
    if evidence.turning.agreement >= SURE_AGREEMENT:
        if measured < 0:
            return Scale(0.0, f"turning against {evidence.witness}; correct its signs with --columns", False)
        words = (
            f"in no common unit: one count seems to be {measured:.3g} rad/s, which --gyro-unit can confirm"
        )
        return Scale(0.0, words, known=False)
    if _FASTEST_RAD_S < evidence.peak < 2100 and not evidence.whole_numbers:
        return Scale(
            UNITS["gyro"]["deg/s"], f"in deg/s, since it reaches {evidence.peak:.0f}, past any gyro in rad/s"
        )
    return Scale(0.0, "in a unit that its motion does not show; give --gyro-unit rad/s or deg/s", known=False)
