"""Messages between the tick and API processes, over a socket that neither side ever waits on."""

import pickle
import select
import socket
from struct import Struct
from typing import Any

# A command that has been held up for longer, wherever on its way, must not move the rig afterwards.
STALL_SECONDS = 1.0

_LENGTH = Struct("<I")
_READ_SIZE = 1 << 16
# About twenty seconds of samples. Other messages are rare and matter more, so they may use twice that.
_BACKLOG_BYTES = 4 << 20


class Channel:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection
        self._readable = select.poll()
        self._readable.register(connection, select.POLLIN)
        self._outbox = bytearray()
        self._inbox = bytearray()
        self.dropped = 0
        self.closed = False

    @property
    def backlog(self) -> int:
        return len(self._outbox)

    def post(self, message: tuple[Any, ...], routine: bool = False) -> None:
        if len(self._outbox) > (_BACKLOG_BYTES if routine else 2 * _BACKLOG_BYTES):
            self.dropped += 1
            return
        body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._outbox += _LENGTH.pack(len(body)) + body

    def flush(self) -> None:
        try:
            if self._outbox:
                del self._outbox[: self.socket.send(self._outbox)]
        except BlockingIOError:
            pass
        except OSError:
            self._outbox.clear()

    def receive(self, wait_ms: int = 0) -> list[tuple[Any, ...]]:
        """The messages that are complete. Sets `closed` once the other side has gone."""
        # Most ticks get none, and asking is cheaper than the error of an empty socket.
        if not self._readable.poll(wait_ms):
            return []
        try:
            data = self.socket.recv(_READ_SIZE)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.closed = not data
        inbox = self._inbox
        inbox += data
        messages = []
        while len(inbox) >= _LENGTH.size:
            if len(inbox) < (end := _LENGTH.size + _LENGTH.unpack_from(inbox)[0]):
                break
            messages.append(pickle.loads(inbox[_LENGTH.size : end]))
            del inbox[:end]
        return messages
