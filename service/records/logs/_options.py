"""The flags that settle what a log does not say."""

from dataclasses import dataclass
from math import isfinite

from bench_config import InputError
from service.records.logs._names import UNITS, unit_named

RATE_RANGE_HZ = (0.5, 100_000.0)


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    columns: str | None = None
    rate: float | None = None
    time_unit: str | None = None
    accel_unit: str | None = None
    gyro_unit: str | None = None
    mag_unit: str | None = None

    def __post_init__(self) -> None:
        low, high = RATE_RANGE_HZ
        if self.rate is not None and not low <= self.rate <= high:
            raise InputError(f"--rate {self.rate:g}: give samples per second, from {low:g} to {high:g}.")
        if self.rate is not None and self.time_unit is not None:
            raise InputError("--rate replaces the time column, so leave out either it or --time-unit.")
        for quantity in UNITS:
            self.scale(quantity)

    def unit(self, quantity: str) -> str | None:
        unit: str | None = getattr(self, f"{quantity}_unit")
        return unit

    def scale(self, quantity: str) -> float | None:
        """The factor to SI units (µT for the field) that the quantity's flag gives."""
        if (text := self.unit(quantity)) is None:
            return None
        try:
            factor = float(text)
        except ValueError:
            factor = UNITS[quantity].get(unit_named(quantity, text) or "", 0.0)
        if not (isfinite(factor) and 1e-12 <= factor <= 1e9):
            base = next(iter(UNITS[quantity]))
            raise InputError(
                f"--{quantity}-unit {text[:40]!r}: choose from {', '.join(UNITS[quantity])}, "
                f"or give the {base} of one count as a number."
            )
        return factor
