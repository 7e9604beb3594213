"""Bosch's BNO055 USB stick: a microcontroller that passes register access on to the chip over I2C."""

from protocols.bno055_stick import FrameParser, frame
from service.twin.devices._bno055_chip import Bno055Chip
from service.twin.devices._device import VirtualDevice, World

_STREAM_SECONDS = 0.01
_REGISTER_ACCESS, _STREAM = 0x16, 0x06
_MOST_DATA = 51


class VirtualBno055Stick(VirtualDevice):
    # Native USB ignores the baud rate. This stands in for the I2C bus behind it: 400 kHz, 9 bits a byte.
    baud = 400_000 * 10 / 9

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.chip = Bno055Chip(world)
        self._parser = FrameParser()

    def receive(self, data: bytes, now: float) -> bytes:
        return b"".join([self._answer(request, now) for request in self._parser.feed(data)])

    def poll(self, now: float) -> bytes:
        if self.due is None or now < self.due:
            return b""
        self.due = now + _STREAM_SECONDS
        return frame(bytes((1, 0, 0x87)) + self.chip.read(0x08, 0x30, now) + b"\x01")

    def reboot(self, now: float) -> None:
        self.due, self._parser = None, FrameParser()
        self.chip.reset(now)

    def inject(self, fault: str, now: float) -> None:
        self.chip.frozen = fault == "frozen"

    def _answer(self, request: bytes, now: float) -> bytes:
        command, code = request[2], 0x40 | request[2] & 0x3F
        if command == _STREAM:
            self.due = now + _STREAM_SECONDS if request[3] else None
        if command not in (1, 2) or request[3] != _REGISTER_ACCESS or len(request) < 18:
            return frame(bytes((1, 0, code, request[3])))
        address, register, _, count, _, _, reads_back = request[9:16]
        reached = address == 0x28 and now >= self.chip.ready_at and count <= _MOST_DATA
        if reached and command == 1:
            for at, value in enumerate(request[16:-2][:count], register):
                self.chip.write(at, value, now)
        data = self.chip.read(register, count, now) if reached and reads_back else b""
        return frame(bytes((1, 0 if reached else 1, code, _REGISTER_ACCESS, 1, register, 0, count, 0)) + data)
