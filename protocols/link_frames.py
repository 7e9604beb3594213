"""The framing of `link`: kind, sequence number, payload and CRC, stuffed with COBS and ended by a zero."""

from binascii import crc_hqx
from struct import Struct
from typing import NamedTuple

DELIMITER = b"\0"
OVERHEAD = 7  # kind, sequence number, CRC, the COBS code and the delimiter
# Short enough that COBS always adds exactly one byte.
MAX_PAYLOAD = 248
_LONGEST = MAX_PAYLOAD + OVERHEAD - 1
_HEADER = Struct("<BH")


class Frame(NamedTuple):
    kind: int
    sequence: int
    payload: bytes


def encode_frame(kind: int, sequence: int, payload: bytes = b"") -> bytes:
    if len(payload) > MAX_PAYLOAD:
        raise ValueError(f"a payload of {len(payload)} bytes is over the limit of {MAX_PAYLOAD}")
    body = _HEADER.pack(kind, sequence) + payload
    stuffed = bytearray()
    for run in (body + _crc(body)).split(DELIMITER):
        stuffed.append(len(run) + 1)
        stuffed += run
    return bytes(stuffed) + DELIMITER


class FrameParser:
    """Takes any bytes in any pieces. Whatever is not a good frame is counted in `rejected`."""

    def __init__(self) -> None:
        self.rejected = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *ended, partial = (self._partial + data).split(DELIMITER)
        # One byte too many is enough to reject the frame when it ends.
        self._partial = partial[: _LONGEST + 1]
        frames = []
        for stuffed in ended:
            if frame := _decode(stuffed):
                frames.append(frame)
            elif stuffed:
                self.rejected += 1
        return frames


def _decode(stuffed: bytes) -> Frame | None:
    if not OVERHEAD - 1 <= len(stuffed) <= _LONGEST:
        return None
    plain, at = bytearray(stuffed), 0
    while at < len(stuffed):
        plain[at] = 0
        at += stuffed[at]
    body = bytes(plain[1:-2])
    if at != len(stuffed) or _crc(body) != plain[-2:]:
        return None
    kind, sequence = _HEADER.unpack_from(body)
    return Frame(kind, sequence, body[_HEADER.size :])


def _crc(body: bytes) -> bytes:
    return crc_hqx(body, 0xFFFF).to_bytes(2, "little")
