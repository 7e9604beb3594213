"""ODrive's ASCII protocol, after Firmware/communication/ascii_protocol.cpp in odriverobotics/ODrive."""

from collections.abc import Mapping
from functools import reduce
from math import inf
from operator import xor
from typing import NamedTuple

from protocols._reply_lines import parse_number

IDLE, CLOSED_LOOP = 1, 8
TORQUE_CONTROL = PASSTHROUGH = 1
VOLTAGE_MOTOR = 2
# Ends a line that was cut short with a checksum that cannot be right, so it is dropped without an answer.
RESYNC = b"*999\n"


class Dialect(NamedTuple):
    """Where a firmware series keeps things, below `axisN.`, and what its error bits mean."""

    present_errors: str
    stop_reason: str
    torque_constant: str
    current_limit: str
    motor_type: str
    calibrated: tuple[str, ...]
    watchdog_bit: int
    error_names: Mapping[int, str]


V5 = Dialect(
    present_errors="error",
    stop_reason="error",
    torque_constant="motor.config.torque_constant",
    current_limit="motor.config.current_lim",
    motor_type="motor.config.motor_type",
    calibrated=("motor.is_calibrated", "encoder.is_ready"),
    watchdog_bit=0x800,
    error_names={
        0x1: "not calibrated",
        0x40: "motor failed",
        0x100: "encoder failed",
        0x200: "controller failed, often from overspeed",
        0x800: "watchdog expired",
        0x1000: "end stop pressed",
        0x2000: "end stop pressed",
        0x4000: "emergency stop",
        0x40000: "too hot",
    },
)

V6 = Dialect(
    present_errors="active_errors",
    stop_reason="disarm_reason",
    torque_constant="config.motor.torque_constant",
    current_limit="config.motor.current_soft_max",
    motor_type="config.motor.motor_type",
    calibrated=(),
    watchdog_bit=0x1000000,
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
    if line == b"inf":
        return (inf,)
    numbers = [parse_number(word) for word in line.split(b" ")]
    return None if None in numbers else tuple(numbers)  # type: ignore[arg-type]


def describe_errors(bits: int, dialect: Dialect) -> str:
    names = [name for bit, name in dialect.error_names.items() if bits & bit]
    return f"error {bits:#x} ({', '.join(names)})" if names else f"error {bits:#x}"
