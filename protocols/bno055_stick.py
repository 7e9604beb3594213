"""Frames of Bosch's BNO055 USB stick: `AA length … 0D 0A`, with no checksum.

The requests are byte for byte those that selyunin/bno055_usb_stick_py sends to start a stream. The meaning
of the fields is from Bosch's COINES library, whose boards speak the same protocol.
"""

from protocols.bno055 import Reply, Status

START, END = 0xAA, b"\r\n"
SET, GET = 0x01, 0x02
SET_REPLY, GET_REPLY = 0x41, 0x42
# Register access, in a burst, over I2C, to the sensor at address 0x28.
ADDRESSING = bytes.fromhex("16 02 00 01 00 00 28")
STOP_STREAM = bytes.fromhex("AA 06 06 00 0D 0A")
DATA_AT = 11
_GOOD_STATUSES = (0, 2)
_PAGE_REGISTER = 0x07
_SHORTEST, _LONGEST = 6, 64


def frame(body: bytes) -> bytes:
    return bytes((START, len(body) + 4)) + body + END


def read_request(register: int, length: int) -> bytes:
    return frame(bytes((GET, *ADDRESSING, register, 0, length, 1, 0, 1)))


def write_request(register: int, value: int) -> bytes:
    """The stick reads the register back for its reply, unless that is the page."""
    return frame(bytes((SET, *ADDRESSING, register, 0, 1, 1, 0, register != _PAGE_REGISTER, value)))


class FrameParser:
    """Splits by length, since the end marker also occurs in data."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        buffer, frames, at = self._pending + data, [], 0
        while 0 <= (at := buffer.find(START, at)) < len(buffer) - 1:
            length = buffer[at + 1]
            is_possible = _SHORTEST <= length <= _LONGEST
            if is_possible and at + length > len(buffer):
                break
            if is_possible and buffer[at + length - len(END) : at + length] == END:
                frames.append(buffer[at : at + length])
                at += length
            else:
                at += 1
        self._pending = buffer[at:] if at >= 0 else b""
        return frames


class ReplyParser:
    """Gives the stick's replies the shape of the chip's own. Streamed packets are skipped."""

    ended_cleanly = True  # the end marker has shown it

    def __init__(self) -> None:
        self.expect(0)

    def expect(self, length: int) -> None:
        """Forget any half reply. A write expects a length of 0."""
        self._length, self._frames = length, FrameParser()

    def feed(self, data: bytes) -> list[Reply]:
        replies: list[Reply] = []
        for reply in self._frames.feed(data):
            status, code, payload = reply[3], reply[4], reply[DATA_AT : -len(END)]
            if code not in (SET_REPLY, GET_REPLY):
                continue
            if status not in _GOOD_STATUSES:
                replies.append(Status.READ_FAILED if self._length else Status.WRITE_FAILED)
            elif not self._length:
                replies.append(Status.WRITTEN)
            elif len(payload) == self._length:
                replies.append(payload)
        return replies
