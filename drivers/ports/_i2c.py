"""An I2C bus: the kernel's, or the virtual rig's. A transfer waits, so none may run on the tick."""

import errno
import time
from contextlib import suppress
from typing import Any

from bench_config.platform import require_unix
from drivers.interfaces import DeviceError
from drivers.ports._port import Port
from protocols.i2c_tunnel import SCHEME, TunnelParser, encode

with suppress(ImportError):  # on Windows
    import fcntl

    import smbus2

_TUNNEL_BAUD = 115200  # a pty ignores it
_TUNNEL_TIMEOUT_SECONDS = 0.04


class KernelBus:
    def __init__(self, path: str) -> None:
        self.name = path
        self._bus: Any = None
        self._has_repeated_start = True

    def open(self, address: int) -> None:
        """Keeps a second attbench from setting that chip up under the first. Others on the bus are free."""
        require_unix()
        self._bus = smbus2.SMBus()
        try:
            self._bus.open(self.name)
        except (OSError, ValueError) as error:
            raise DeviceError(f"imu: {self._why_not_opened(error)}") from None
        try:
            fcntl.lockf(self._bus.fd or -1, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, address)
        except BlockingIOError:
            raise DeviceError(f"imu: {self.name} is busy. Close the program that holds it.") from None
        except (OSError, ValueError):
            pass  # not every file system has locks

    def transfer(self, address: int, written: bytes, length: int) -> bytes:
        """Write, then read `length` bytes. Raises OSError when it fails."""
        write = smbus2.i2c_msg.write(address, written)
        if not length:
            self._bus.i2c_rdwr(write)
            return b""
        read = smbus2.i2c_msg.read(address, length)
        if self._has_repeated_start:
            try:
                self._bus.i2c_rdwr(write, read)
                return bytes(read)
            except OSError as error:
                if error.errno != errno.EOPNOTSUPP:
                    raise
                self._has_repeated_start = False  # the first revision of the CP2112
        self._bus.i2c_rdwr(write)
        self._bus.i2c_rdwr(read)
        return bytes(read)

    def close(self) -> None:
        if self._bus is not None:
            with suppress(OSError):
                self._bus.close()

    def _why_not_opened(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code == errno.ENOENT:
            return f"{self.name} does not exist. Run `modprobe i2c-dev`; `i2cdetect -l` then lists the buses."
        if code == errno.EACCES:
            return f"no permission to open {self.name}. Add yourself to the i2c group and log in again."
        return f"{self.name} is not an I2C bus ({error}). Name one such as /dev/i2c-1."


class TunnelledBus:
    def __init__(self, url: str) -> None:
        self._port = Port(url, _TUNNEL_BAUD, "imu")
        self.name = self._port.url
        self._parser, self._tag = TunnelParser(), 0

    def open(self, address: int) -> None:
        self._port.open()

    def transfer(self, address: int, written: bytes, length: int) -> bytes:
        self._tag = self._tag + 1 & 0xFF
        self._port.write(encode(bytes((self._tag, address, length)) + written))
        deadline = time.monotonic() + _TUNNEL_TIMEOUT_SECONDS
        while (remaining := deadline - time.monotonic()) > 0:
            for reply in self._parser.feed(self._port.wait(remaining)):
                if reply[0] == self._tag:
                    if not reply[1]:
                        raise OSError(errno.ENXIO, "No such device or address")
                    return reply[2:]
        raise OSError(errno.ETIMEDOUT, "Connection timed out")

    def close(self) -> None:
        self._port.close()


def bus_at(port: str) -> KernelBus | TunnelledBus:
    return TunnelledBus(port.removeprefix(SCHEME)) if port.startswith(SCHEME) else KernelBus(port)
