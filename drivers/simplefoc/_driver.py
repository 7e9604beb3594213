"""Motors run by somebody's own SimpleFOC sketch, through its Commander."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from bench_config.models import Flag, Number, Positive, Table
from drivers.common import Baud, Boards, PortName, distinct_by
from drivers.interfaces import DeviceInfo
from drivers.simplefoc._board import SimpleFocBoard

_NO_WATCHDOG = "This SimpleFOC sketch has no watchdog: after a crash or a pulled cable the torque stays on."


class SimpleFocMotor(Table):
    port: PortName
    """Serial port or pyserial URL. Motors on one board name the same one."""
    letter: Annotated[str, Field(pattern=r"^[A-Za-z]$")] = "M"
    """The letter under which the sketch registers `commander.motor` for this motor."""
    torque_constant: Annotated[Number, Field(ge=1e-5, le=1000)]
    """N·m per ampere: 8.27 divided by the motor's KV rating."""
    phase_resistance: Positive | None = None
    """Ohms. Needed only when the sketch works in volts and does not know the resistance itself."""


class SimpleFocOptions(Table):
    motors: Annotated[tuple[SimpleFocMotor, ...], distinct_by("letter")]
    """One entry for each motor, in the rig's order."""
    baud: Baud = 115200
    """Bits per second of each port, as in the sketch."""
    supply_volts: Positive | None = None
    """The motors' supply, which the boards cannot tell. A warning then says if it is too low for the rig."""
    accept_no_watchdog: Flag = False
    """Allow arming although nothing stops the motors if this computer or the cable fails."""


class SimpleFoc(Boards):
    Options = SimpleFocOptions
    _board_class = SimpleFocBoard

    def open(self) -> DeviceInfo:
        info = super().open()
        if info.has_watchdog:
            return info
        if self.options.accept_no_watchdog:
            return replace(info, warnings=(*info.warnings, f"{_NO_WATCHDOG} Keep a power cut within reach."))
        fix = (
            "Upload attbench's CommanderWatchdog sketch to every board, "
            "or fit a power cut and set actuator.accept_no_watchdog = true."
        )
        return replace(info, blockers=(*info.blockers, f"{_NO_WATCHDOG} {fix}"))
