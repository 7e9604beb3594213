"""What several drivers share: opening a device, measuring its rates, and driving many boards as one."""

from drivers.common._boards import Board, Boards, Phase, refuse_repeats
from drivers.common._gap import Gap
from drivers.common._handshake import (
    BOOT_SECONDS,
    MOTOR_BOOT_SECONDS,
    Baud,
    PortName,
    check_wire_load,
    latency_warnings,
    printable,
    unexpected_answer,
)
from drivers.common._rates import measure_rates, shortfall

__all__ = [
    "BOOT_SECONDS",
    "MOTOR_BOOT_SECONDS",
    "Baud",
    "Board",
    "Boards",
    "Gap",
    "Phase",
    "PortName",
    "check_wire_load",
    "latency_warnings",
    "measure_rates",
    "printable",
    "refuse_repeats",
    "shortfall",
    "unexpected_answer",
]
