"""An IMU behind somebody's own sketch, which prints one line of numbers for each sample."""

import time
from math import hypot, isfinite, radians
from typing import Annotated, Literal

from pydantic import Field, field_validator

from bench_config.models import Positive, Table
from drivers.common import BOOT_SECONDS, WITHOUT_COMPASS, Baud, measure_rates, printable, shortfall
from drivers.interfaces import Bench, DeviceError, DeviceInfo, Imu, ImuSample, Vector
from drivers.ports import Port
from protocols.text import LineParser, count_numbers
from protocols.units import GRAVITY

SKIP = "skip"
SENSORS = {"a": "accel", "m": "mag", "g": "gyro"}
_AXES = [letter + axis for letter in SENSORS for axis in "xyz"]
_UNITS = {
    "m/s^2": 1.0,
    "g": GRAVITY,
    "mg": GRAVITY / 1000,
    "uT": 1.0,
    "nT": 0.001,
    "gauss": 100.0,
    "mG": 0.1,
    "rad/s": 1.0,
    "deg/s": radians(1.0),
}
# Sketches often stand still for some seconds to measure the gyro's bias.
_FIRST_LINE_SECONDS = 2 * BOOT_SECONDS


class TextOptions(Table):
    port: Annotated[str, Field(min_length=1)]
    """Serial port or pyserial URL."""
    baud: Baud = 115200
    """Bits per second, as in the sketch's `Serial.begin`."""
    columns: Annotated[tuple[str, ...], Field(max_length=64)] = (
        *("ax", "ay", "az"),
        *("gx", "gy", "gz"),
        *("mx", "my", "mz"),
    )
    """What each number in a line is: `ax` … `mz`, with `-` in front to negate it, or `skip`."""
    accel_unit: Literal["m/s^2", "g", "mg"] | Positive = "m/s^2"
    """Unit of `ax`, `ay` and `az`, or the m/s² in one count."""
    gyro_unit: Literal["rad/s", "deg/s"] | Positive = "rad/s"
    """Unit of `gx`, `gy` and `gz`, or the rad/s in one count."""
    mag_unit: Literal["uT", "nT", "gauss", "mG"] | Positive = "uT"
    """Unit of `mx`, `my` and `mz`, or the µT in one count."""

    @field_validator("columns")
    @classmethod
    def _make_whole_vectors(cls, columns: tuple[str, ...]) -> tuple[str, ...]:
        names = [column.removeprefix("-") for column in columns if column != SKIP]
        for name in names:
            if name not in _AXES:
                raise ValueError(f"there is no column {name[:20]!r}; use {', '.join(_AXES)} or {SKIP}")
            if names.count(name) > 1:
                raise ValueError(f"{name} is there twice; name each column once")
        for name in _AXES:
            if name not in names and (name[0] == "a" or any(other[0] == name[0] for other in names)):
                raise ValueError(
                    f"{name} is missing; a sensor needs all three axes, and ax, ay, az are a must"
                )
        return columns

    def places(self, letter: str) -> list[tuple[int, float]]:
        """For x, y and z of one sensor, its column and the factor to our units. Empty if it has none."""
        unit = getattr(self, f"{SENSORS[letter]}_unit")
        size = _UNITS[unit] if isinstance(unit, str) else unit
        found = {
            column.removeprefix("-"): (index, -size if column.startswith("-") else size)
            for index, column in enumerate(self.columns)
        }
        return [found[letter + axis] for axis in "xyz" if letter + axis in found]


class TextImu(Imu):
    Options = TextOptions
    options: TextOptions

    def __init__(self, options: TextOptions, bench: Bench) -> None:
        super().__init__(options, bench)
        self._port = Port(options.port, options.baud, "imu")
        self._parser = LineParser(len(options.columns), may_end_early=options.columns[-1] == SKIP)
        self._accel, self._mag, self._gyro = map(options.places, SENSORS)
        self._polled_at = self._line_seconds = 0.0
        self._bytes = self._lines = 0

    def open(self) -> DeviceInfo:
        self._port.open()
        self._await_first_line()
        self._polled_at, self._bytes, self._lines = time.monotonic(), 0, 0
        started = self._polled_at
        rates = measure_rates(self)
        if rates.samples is None or rates.last is None:
            raise DeviceError(
                f"imu: {self._port.url} prints fewer than two lines a second. Remove the sketch's delay."
            )
        wire_seconds = self._bytes * self._port.byte_time
        # A board with native USB is faster than its baud rate says.
        load = min(1.0, wire_seconds / (self._polled_at - started))
        self._line_seconds = load * (self._polled_at - started) / self._lines
        advice = "Raise the baud rate in the sketch and in imu.baud." if load > 0.8 else "Print more often."
        # Two lines can fall into one tick and none into the next, which is not the sketch's fault.
        printed_hz = max(rates.samples, self._lines / (self._polled_at - started))
        warnings = shortfall(
            rates.accel and rates.accel / rates.samples * printed_hz, self, f"{advice} Or lower loop.rate_hz."
        )
        if not self._mag:
            warnings.append(f"imu.columns has no mx, my and mz. {WITHOUT_COMPASS}")
        # A sensor that never changed is given the rate of the lines, so that the loop names it as frozen.
        return DeviceInfo(
            identity=f"text, {len(self.options.columns)} numbers a line",
            accel_hz=rates.accel or rates.samples,
            mag_hz=(rates.mag or rates.samples) if self._mag else None,
            gyro_hz=(rates.gyro or rates.samples) if self._gyro else None,
            wire_load=load,
            warnings=tuple(warnings + _unit_warnings(rates.last)),
        )

    def poll(self, now: float) -> ImuSample | None:
        waited, self._polled_at = now - self._polled_at, now
        if not (data := self._port.read()):
            return None
        parser = self._parser
        rows = parser.feed(data)
        self._bytes += len(data)
        self._lines += len(rows)
        if parser.skipped:
            self.counters["skipped_lines"] += parser.skipped
            parser.skipped = 0
        # After a long pause the queue holds more than one read, and its head is old.
        if not rows or self._port.has_more:
            return None
        row = rows[-1]
        age = self._line_seconds + max(0.0, waited) / (len(rows) + 1)
        return ImuSample(_vector(row, self._accel), _vector(row, self._mag), _vector(row, self._gyro), age)

    def close(self) -> None:
        self._port.close()

    def _await_first_line(self) -> None:
        deadline, heard = time.monotonic() + _FIRST_LINE_SECONDS, b""
        while (remaining := deadline - time.monotonic()) > 0:
            data = self._port.wait(remaining)
            heard = (heard + data)[-64:]
            if self._parser.feed(data):
                self._parser.skipped = 0
                return
        raise DeviceError(f"imu: {self._port.url} {self._why_no_line(heard)}")

    def _why_no_line(self, heard: bytes) -> str:
        line, wanted = self._parser.last_skipped, len(self.options.columns)
        if not heard:
            return "stayed silent. Check that the sketch runs, and prints without waiting to be asked."
        if sum(32 <= byte < 127 or byte in b"\t\r\n" for byte in heard) < 0.7 * len(heard):
            return (
                f"sent {heard[-12:].hex(' ').upper()}, which is not text. "
                f"Set imu.baud to the sketch's rate; it is {self.options.baud} now."
            )
        if not line:
            return f"printed '{printable(heard)}' with no line end. End each sample with println."
        shown, found = printable(line[:100].replace(b"\t", b" ")), count_numbers(line)
        if found == wanted:
            return f"printed '{shown}', but no two lines in a row look alike. Print one layout only."
        return (
            f"printed '{shown}', which has {found} numbers where imu.columns has {wanted}. "
            f"Print each sample on one line, and list every number in it, with '{SKIP}' for the unused."
        )


def _vector(row: tuple[float, ...], places: list[tuple[int, float]]) -> Vector | None:
    if not places:
        return None
    x, y, z = [row[index] * factor for index, factor in places]
    return (x, y, z) if isfinite(x + y + z) else None


def _unit_warnings(sample: ImuSample) -> list[str]:
    warnings = []
    if sample.accel and not 0.5 < (gravity := hypot(*sample.accel)) / GRAVITY < 1.5:
        warnings.append(
            f"Gravity reads {gravity:.3g} m/s², not 9.81. Check imu.columns, and set imu.accel_unit: "
            "a sketch that prints about 1 at rest uses 'g'."
        )
    if sample.mag and not 10 < (field := hypot(*sample.mag)) < 250:
        warnings.append(
            f"The field reads {field:.3g} µT, where the Earth's is 25 to 65. "
            "Check imu.columns and imu.mag_unit."
        )
    return warnings
