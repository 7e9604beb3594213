"""ODrive motor controllers with firmware 0.5 or 0.6, over their ASCII protocol."""

from typing import Annotated

from pydantic import Field

from bench_config.models import Table, Whole
from drivers.common import Baud, Boards, PortName, distinct_by
from drivers.odrive._board import ODriveBoard


class ODriveMotor(Table):
    port: PortName
    """Serial port or pyserial URL. The two axes of one board name the same one."""
    axis: Annotated[Whole, Field(ge=0, le=1)] = 0
    """Axis on that board."""


class ODriveOptions(Table):
    motors: Annotated[tuple[ODriveMotor, ...], distinct_by("axis")]
    """One entry for each motor, in the rig's order."""
    baud: Baud = 115200
    """Bits per second of each port."""


class ODrive(Boards):
    Options = ODriveOptions
    _board_class = ODriveBoard
