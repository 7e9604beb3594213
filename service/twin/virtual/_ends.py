"""Where a driver plugs in: a pty behind a name that survives replugging, or a TCP port on loopback."""

import os
import socket
import termios
import tty
from contextlib import suppress
from pathlib import Path

_READ_SIZE = 256


class PtyEnd:
    def __init__(self, link: Path) -> None:
        self.url = str(link)
        self._link = link
        self._master = self._slave = -1
        self.plug()

    @property
    def descriptors(self) -> list[int]:
        return [self._master] if self._master >= 0 else []

    def plug(self) -> None:
        if self._master < 0:
            # The slave stays open here too, or the master would report a hang-up whenever no driver has it.
            self._master, self._slave = os.openpty()
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self._link.symlink_to(os.ttyname(self._slave))

    def unplug(self) -> None:
        if self._master >= 0:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)
            self._master = self._slave = -1

    def stall(self, stalled: bool) -> None:
        """Refuse the host's writes, as an adapter with a full queue does."""
        with suppress(OSError, termios.error, ValueError):
            termios.tcflow(self._slave, termios.TCOOFF if stalled else termios.TCOON)

    def read(self, descriptor: int) -> bytes:
        try:
            return os.read(descriptor, _READ_SIZE)
        except OSError:
            return b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):  # what nobody reads is lost, as on a wire
            os.write(self._master, data)


class TcpEnd:
    """Like a serial-to-network bridge, it serves the newest connection."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._client: socket.socket | None = None
        self._plugged = True

    @property
    def descriptors(self) -> list[int]:
        return [end.fileno() for end in (self._client, self._listener) if end]

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        # The listener stays, since another program could take its number.
        self._plugged = False
        self._hang_up()

    def stall(self, stalled: bool) -> None:
        """TCP stores the host's writes for as long as nobody reads them."""

    def read(self, descriptor: int) -> bytes:
        with suppress(BlockingIOError):
            if descriptor == self._listener.fileno():
                self._accept()
            elif self._client:
                with suppress(ConnectionError):
                    if data := self._client.recv(_READ_SIZE):
                        return data
                self._hang_up()
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):
                self._client.send(data)

    def _accept(self) -> None:
        with suppress(ConnectionError):
            client = self._listener.accept()[0]
            self._hang_up()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not self._plugged:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None


def open_end(link: Path, transport: str) -> PtyEnd | TcpEnd:
    if transport == "pty":
        with suppress(OSError):  # some containers have no ptys
            return PtyEnd(link)
    return TcpEnd()
