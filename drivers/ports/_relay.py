"""Gives a file descriptor to the pyserial URLs that lack one, such as rfc2217://."""

import socket
import threading
from contextlib import suppress

import serial

_PIECE = 4096


class Relay:
    """Threads carry bytes between `source`, whose calls can wait, and `socket`, whose calls need not."""

    def __init__(self, source: serial.SerialBase) -> None:
        self._source = source
        self.socket, self._inner = socket.socketpair()
        # The smallest buffer the kernel allows, so that a stuck link refuses writes instead of storing them.
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
        self._ending = False
        self._outward = threading.Thread(target=self._carry_outward, name="relay out", daemon=True)
        self._inward = threading.Thread(target=self._carry_inward, name="relay in", daemon=True)
        self._outward.start()
        self._inward.start()

    def close(self, patience: float) -> None:
        """Give what was written `patience` seconds to leave."""
        with suppress(OSError):
            self.socket.shutdown(socket.SHUT_WR)
        self._outward.join(patience)
        self._ending = True
        self.socket.close()
        self._inner.close()

    def _carry_outward(self) -> None:
        try:
            while data := self._inner.recv(_PIECE):
                self._source.write(data)
        except Exception:  # each URL handler has errors of its own
            self._hang_up()

    def _carry_inward(self) -> None:
        with suppress(Exception):
            while not self._ending:
                if data := self._source.read(1):
                    waiting: int = self._source.in_waiting  # type: ignore[attr-defined]
                    self._inner.sendall(data + self._source.read(waiting))
        self._hang_up()

    def _hang_up(self) -> None:
        with suppress(OSError):
            self._inner.shutdown(socket.SHUT_RDWR)
