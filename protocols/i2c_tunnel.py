"""I2C transfers as lines of hex, which is how a driver reaches a virtual bus without a kernel module.

A request is a tag, the address, how many bytes to read, and the bytes to write first. Its reply is the tag,
1 if the address was acknowledged, and the bytes read. Both end in a CRC, as the USB link to a bridge does.
"""

from binascii import crc_hqx

SCHEME = "i2c-tunnel:"
_LONGEST_LINE = 600


def encode(payload: bytes) -> bytes:
    return b"\n" + (payload + crc_hqx(payload, 0xFFFF).to_bytes(2)).hex().encode() + b"\n"


class TunnelParser:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = (self._pending + data).split(b"\n")
        self._pending = rest[-_LONGEST_LINE:]
        payloads = []
        for line in filter(None, lines):
            try:
                message = bytes.fromhex(line.decode("ascii"))
            except ValueError:
                continue
            if len(message) >= 4 and crc_hqx(message, 0xFFFF) == 0:
                payloads.append(message[:-2])
        return payloads
