"""ODrive's ASCII protocol, after Firmware/communication/ascii_protocol.cpp in odriverobotics/ODrive."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from protocols._reply_lines import parse_number

IDLE, CLOSED_LOOP = 1, 8
TORQUE_CONTROL = PASSTHROUGH = 1
VOLTAGE_MOTOR = 2
# Ends a line that was cut short with a checksum that cannot be right, so it is dropped without an answer.
RESYNC = b"*999\n"


class Detail(NamedTuple):
    """A further error word, which says why one of the axis's own bits is set."""

    axis_bit: int
    path: str  # from the board's root
    names: Mapping[int, str]


class Dialect(NamedTuple):
    """Where a firmware series keeps things, below `axisN.`, and what its error bits mean."""

    present_errors: str
    stop_reason: str
    motor_config: str  # what the names of the motor's settings start with
    current_limit: str  # one of those
    calibrated: tuple[str, ...]
    watchdog_bit: int
    overspeed_bit: int
    error_names: Mapping[int, str]
    details: tuple[Detail, ...] = ()


_BOARD_ERRORS = {
    0x1: "control loop late",
    0x2: "supply voltage too low",
    0x4: "supply voltage too high",
    0x8: "braking current too high",
    0x10: "supply current too high",
    0x80: "brake resistance not set",
}
_MOTOR_ERRORS = {
    0x8: "gate driver fault",
    0x10: "control loop late",
    0x80: "too fast for the supply voltage",
    0x400: "current beyond its sensor's range",
    0x1000: "current limit passed",
    0x4000: "braking current too high",  # 0.5.1 only, like the next
    0x8000: "supply current too high",
    0x20000: "motor too hot",
    0x40000: "inverter too hot",
    0x800000: "brake resistor off",
    # These only follow from another error.
    **dict.fromkeys((0x200000, 0x1000000, 0x4000000, 0x8000000, 0x10000000, 0x20000000), ""),
}
_ENCODER_ERRORS = {
    0x2: "counts and pole pairs disagree",
    0x4: "encoder does not turn",
    0x10: "impossible Hall state",
    0x20: "index not found",
    0x40: "encoder's SPI timed out",
    0x80: "encoder's SPI is garbled",
}
# A reply is cut after nine characters.
_MAYBE_CUT = 10**8

V5 = Dialect(
    present_errors="error",
    stop_reason="error",
    motor_config="motor.config.",
    current_limit="current_lim",
    calibrated=("motor.is_calibrated", "encoder.is_ready"),
    watchdog_bit=0x800,
    overspeed_bit=0x200,
    error_names={
        0x1: "not calibrated",
        0x2: "supply voltage too low",  # 0.5.1 only, like the next
        0x4: "supply voltage too high",
        0x40: "motor failed",
        0x100: "encoder failed",
        0x200: "controller failed",
        0x800: "watchdog expired",
        0x1000: "end stop pressed",
        0x2000: "end stop pressed",
        0x4000: "emergency stop",
        0x40000: "too hot",
    },
    details=(
        Detail(0x40, "error", _BOARD_ERRORS),
        Detail(0x40, "axis{axis}.motor.error", _MOTOR_ERRORS),
        Detail(0x100, "axis{axis}.encoder.error", _ENCODER_ERRORS),
        Detail(0x200, "axis{axis}.controller.error", {0x1: "speed limit passed", 0x80: "spin-out"}),
    ),
)

V6 = Dialect(
    present_errors="active_errors",
    stop_reason="disarm_reason",
    motor_config="config.motor.",
    current_limit="current_soft_max",
    calibrated=(),
    watchdog_bit=0x1000000,
    overspeed_bit=0x8000,
    error_names={
        0x1: "still starting",
        0x8: "no encoder estimate",
        0x10: "bad configuration",
        0x20: "gate driver fault",
        0x100: "supply voltage too high",
        0x200: "supply voltage too low",
        0x400: "supply current too high",
        0x800: "braking current too high",
        0x1000: "current limit passed",
        0x2000: "motor too hot",
        0x4000: "inverter too hot",
        0x8000: "speed limit passed",
        0x1000000: "watchdog expired",
        0x2000000: "emergency stop",
        0x4000000: "spin-out",
    },
)


def command(text: str, checked: bool = True) -> bytes:
    line = text.encode()
    return b"%s*%d\n" % (line, checksum(line)) if checked else line + b"\n"


def torque_command(axis: int, torque: float, decimals: int) -> bytes:
    return command(f"c {axis} {torque:.{decimals}f}" if torque else f"c {axis} 0")


def checksum(line: bytes) -> int:
    return reduce(xor, line, 0)


def parse_reply(line: bytes, checked: bool) -> tuple[float, ...] | None:
    """The numbers of a reply. None for an error message, a wrong checksum or anything else."""
    if checked:
        line, star, given = line.rpartition(b"*")
        if not star or given != b"%d" % checksum(line):
            return None
    if line in (b"inf", b"-inf"):
        return (float(line),)
    numbers = [parse_number(word) for word in line.split(b" ")]
    return None if None in numbers else tuple(numbers)  # type: ignore[arg-type]


def describe_errors(bits: int, dialect: Dialect, causes: Sequence[str] = ()) -> str:
    names = ", ".join([name for bit, name in dialect.error_names.items() if bits & bit])
    why = ": " + ", ".join(causes) if causes else ""
    return f"error {bits:#x} ({names}{why})" if names else f"error {bits:#x}"


def describe_detail(bits: int, detail: Detail) -> list[str]:
    """The causes in a further error word. One that may have been cut short is given as it came."""
    unknown = bits & ~sum(detail.names)
    word = detail.path.removeprefix("axis{axis}.")
    if unknown and bits >= _MAYBE_CUT:
        return [f"{word} starts with {bits}"]
    names = [name for bit, name in detail.names.items() if bits & bit and name]
    return [*names, f"{word} {unknown:#x}"] if unknown else names
