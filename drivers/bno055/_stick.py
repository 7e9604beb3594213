"""Bosch's BNO055 USB stick, read raw. It is polled, since its stream is known to work only at 100 Hz."""

from drivers.bno055._base import Bno055Base
from protocols import bno055_stick as _bno055_stick


class Bno055Stick(Bno055Base):
    _protocol = _bno055_stick
    _product = "BNO055 USB stick"
    _expected_answer = "Bosch's stick answers AA … 0D 0A"
    _wiring_advice = (
        "Check that this is the stick's port, and that ModemManager leaves it alone. "
        'A bare BNO055 on a UART needs driver = "bno055".'
    )

    def _quieten(self) -> None:
        self._port.write(_bno055_stick.STOP_STREAM)
        super()._quieten()
