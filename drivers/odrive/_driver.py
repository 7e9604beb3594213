"""ODrive motor controllers with firmware 0.5 or 0.6, over their ASCII protocol."""

from typing import Annotated

from pydantic import Field, field_validator

from bench_config.models import Table, Whole
from drivers.common import Baud, Boards, PortName, refuse_repeats
from drivers.interfaces import Bench
from drivers.odrive._board import ODriveBoard


class ODriveMotor(Table):
    port: PortName
    """Serial port or pyserial URL. The two axes of one board name the same one."""
    axis: Annotated[Whole, Field(ge=0, le=1)] = 0
    """Axis on that board."""


class ODriveOptions(Table):
    motors: tuple[ODriveMotor, ...]
    """One entry for each motor, in the rig's order."""
    baud: Baud = 115200
    """Bits per second of each port."""

    @field_validator("motors")
    @classmethod
    def _are_distinct(cls, motors: tuple[ODriveMotor, ...]) -> tuple[ODriveMotor, ...]:
        refuse_repeats([{"port": motor.port, "axis": motor.axis} for motor in motors])
        return motors


class ODrive(Boards):
    Options = ODriveOptions

    def __init__(self, options: ODriveOptions, bench: Bench) -> None:
        super().__init__(options, bench, ODriveBoard)
