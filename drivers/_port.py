"""A serial port, or any pyserial URL, that never makes its caller wait unless asked to."""

import errno
import os
import termios
import time

import serial

from drivers._interfaces import DeviceError

# termios.error is not an OSError, and an unplugged port raises both.
_PORT_ERRORS = (OSError, termios.error)
_READ_SIZE = 4096


class Port:
    """`role` starts each error message: "imu" or "actuator"."""

    def __init__(self, url: str, baud: int, role: str) -> None:
        self.url, self.baud, self.role = url, baud, role
        self.low_latency = False
        self._serial: serial.SerialBase | None = None
        self._descriptor = -1
        self._unsent = b""

    def open(self) -> None:
        try:
            self._serial = serial.serial_for_url(self.url, self.baud, timeout=0, exclusive=True)
            self._descriptor = self._serial.fileno()
        except (*_PORT_ERRORS, ValueError) as error:
            raise DeviceError(f"{self.role}: {self._why_not_opened(error)}") from None
        os.set_blocking(self._descriptor, False)

    def read(self) -> bytes:
        """Whatever has arrived."""
        try:
            return self._opened().read(_READ_SIZE)
        except _PORT_ERRORS as error:
            raise self._lost(error) from None

    def write(self, data: bytes) -> bool:
        """Queue `data` whole, or drop it whole and return False if earlier bytes are still stuck."""
        try:
            if self._unsent:
                self._unsent = self._unsent[os.write(self._descriptor, self._unsent) :]
            if self._unsent:
                return False
            self._unsent = data[os.write(self._descriptor, data) :]
        except BlockingIOError:
            return False
        except _PORT_ERRORS as error:
            raise self._lost(error) from None
        return True

    def wait(self, timeout: float) -> bytes:
        """The next bytes to arrive within `timeout`. For `open`, never for the tick."""
        deadline = time.monotonic() + timeout
        while not (data := self.read()) and time.monotonic() < deadline:
            time.sleep(0.0005)
        return data

    def close(self) -> None:
        if self._serial is not None:
            self._serial.close()
            self._serial, self._descriptor = None, -1

    def _opened(self) -> serial.SerialBase:
        if self._serial is None:
            raise DeviceError(f"{self.role}: {self.url} is not open.")
        return self._serial

    def _lost(self, error: Exception) -> DeviceError:
        return DeviceError(f"{self.role}: lost {self.url} ({error}). Check its cable and power.")

    def _why_not_opened(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT:
            return f"{self.url} does not exist. Plug the device in; `attbench init` lists the ports."
        if code in (errno.EAGAIN, errno.EBUSY):
            return f"{self.url} is busy. Close the program that holds it, or stop ModemManager."
        if code == errno.EACCES:
            return f"no permission to open {self.url}. Add yourself to the dialout group and log in again."
        return f"cannot open {self.url}: {error}. Check the port's name."
