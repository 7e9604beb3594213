"""What several drivers share: opening a device, measuring its rates, and driving many boards as one."""

from drivers.common._boards import Board, Boards, Phase, distinct_by
from drivers.common._gap import Gap, longest_silence
from drivers.common._handshake import (
    BOOT_LOADER_SECONDS,
    BOOT_SECONDS,
    WITHOUT_COMPASS,
    Baud,
    PortName,
    aligning_seconds,
    check_wire_load,
    commutation_warnings,
    greeting_pause,
    latency_warnings,
    printable,
    unexpected_answer,
)
from drivers.common._rates import measure_rates, shortfall

__all__ = [
    "BOOT_LOADER_SECONDS",
    "BOOT_SECONDS",
    "WITHOUT_COMPASS",
    "Baud",
    "Board",
    "Boards",
    "Gap",
    "Phase",
    "PortName",
    "aligning_seconds",
    "check_wire_load",
    "commutation_warnings",
    "distinct_by",
    "greeting_pause",
    "latency_warnings",
    "longest_silence",
    "measure_rates",
    "printable",
    "shortfall",
    "unexpected_answer",
]
