"""Bosch's BNO055, on a UART or as the USB stick."""

from drivers.bno055._stick import Bno055Stick
from drivers.bno055._uart import Bno055

__all__ = ["Bno055", "Bno055Stick"]
