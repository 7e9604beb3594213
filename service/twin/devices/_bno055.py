"""A BNO055 on its UART, with the receiver's weaknesses: overruns, and a timeout between bytes."""

from math import inf
from random import Random

from service.twin.devices._bno055_chip import Bno055Chip
from service.twin.devices._device import VirtualDevice, World

_BYTE_SECONDS = 10 / 115200
_BYTE_GAP_SECONDS = 0.03
# A pause this long lets the chip empty its receiver.
_BREATHER_SECONDS = 0.001
_HEADER = 4
_LONG_BURST_OVERRUN_SHARE = 0.5


class VirtualBno055(VirtualDevice):
    overrun_share = 0.002
    """Of requests whose four header bytes come without a pause. Real chips range from none to all."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.chip = Bno055Chip(world)
        self._random = Random(world.config.twin.seed)
        self._request = bytearray()
        self._heard_at = -inf
        self._burst = 0

    def receive(self, data: bytes, now: float) -> bytes:
        began = now - len(data) * _BYTE_SECONDS
        answer = self.poll(began)
        if began - self._heard_at >= _BREATHER_SECONDS:
            self._burst = 0
        self._heard_at = now
        for byte in data:
            if now >= self.chip.ready_at:
                answer += self._take(byte, now)
        return answer

    def poll(self, now: float) -> bytes:
        if self._request and now - self._heard_at > _BYTE_GAP_SECONDS:
            return self._status(0x0A)
        return b""

    def reboot(self, now: float) -> None:
        self._request.clear()
        self.chip.reset(now)

    def inject(self, fault: str, now: float) -> None:
        self.chip.frozen = fault == "frozen"

    def _take(self, byte: int, now: float) -> bytes:
        request = self._request
        request.append(byte)
        self._burst += 1
        if request[0] != 0xAA or (len(request) == 2 and byte > 1):
            return self._status(0x06)
        if len(request) < _HEADER:
            return b""
        share = self.overrun_share if self._burst == _HEADER else _LONG_BURST_OVERRUN_SHARE
        if self._burst >= _HEADER and self._random.random() < share:
            return self._status(0x07)
        _, is_read, register, length = request[:_HEADER]
        if not 1 <= length <= 128:
            return self._status(0x08 if length else 0x09)
        if not is_read and len(request) < _HEADER + length:
            return b""
        if register >= 0x80:
            return self._status(0x04)
        if is_read:
            self._finish()
            return bytes((0xBB, length)) + self.chip.read(register, length, now)
        taken = all(self.chip.write(at, value, now) for at, value in enumerate(request[_HEADER:], register))
        status = self._status(0x01 if taken else 0x05)
        return status if now >= self.chip.ready_at else b""  # a reset is not acknowledged

    def _status(self, code: int) -> bytes:
        self._finish()
        return bytes((0xEE, code))

    def _finish(self) -> None:
        self._request.clear()
        self._burst = 0
