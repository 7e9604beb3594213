"""The BNO055's UART protocol. It has no checksum, and a reply does not say what it answers."""

from enum import IntEnum

BAUD = 115200
START, WRITE, READ = 0xAA, 0x00, 0x01
DATA_REPLY, STATUS_REPLY = 0xBB, 0xEE
# A longer pause inside a request makes the chip forget it.
BYTE_GAP_SECONDS = 0.03


class Status(IntEnum):
    WRITTEN = 0x01
    READ_FAILED = 0x02
    WRITE_FAILED = 0x03
    BAD_ADDRESS = 0x04
    NOT_WRITABLE = 0x05
    BAD_START_BYTE = 0x06
    BUS_OVERRUN = 0x07
    TOO_LONG = 0x08
    TOO_SHORT = 0x09
    BYTE_GAP = 0x0A


Reply = bytes | Status


def read_request(register: int, length: int) -> bytes:
    return bytes((START, READ, register, length))


def write_request(register: int, value: int) -> bytes:
    return bytes((START, WRITE, register, 1, value))


class ReplyParser:
    """Finds statuses, and data of a length that was asked for. Anything else is skipped."""

    def __init__(self) -> None:
        self.ended_cleanly = False  # nothing has followed the last reply
        self._lengths = (0, 0)
        self._pending = b""

    def expect(self, length: int) -> None:
        """Forget any half reply. A write expects a length of 0."""
        self._lengths, self._pending = (length, length), b""

    def expect_too(self, length: int) -> None:
        """The reply to the last request is still on its way."""
        self._lengths = (self._lengths[1], length)

    def feed(self, data: bytes) -> list[Reply]:
        buffer, lengths = self._pending + data, self._lengths
        replies: list[Reply] = []
        at, size, last_end = 0, len(buffer), -1
        while at + 2 <= size:
            header, second = buffer[at], buffer[at + 1]
            if header == DATA_REPLY and second in lengths and second:
                if at + 2 + second > size:
                    break
                replies.append(buffer[at + 2 : at + 2 + second])
                at = last_end = at + 2 + second
            elif header == STATUS_REPLY and Status.WRITTEN <= second <= Status.BYTE_GAP:
                replies.append(Status(second))
                at = last_end = at + 2
            else:
                at += 1
        self._pending, self.ended_cleanly = buffer[at:], last_end == size
        return replies
