"""An I2C bus with an MPU-9250 on it, and behind that its AK8963 compass with its own axes.

With `chip_id` 0x68 it is an MPU-6050.

The numbers here are the data sheets' own rather than the driver's names, so the two cannot share a slip.
"""

import struct
from math import degrees, inf

from protocols.i2c_tunnel import SCHEME, TunnelParser, encode
from service.maths import GRAVITY
from service.twin.devices._device import VirtualDevice, World

_START_SECONDS = 0.011
_COUNTS_PER_DEG_S = (131, 65.5, 32.8, 16.4)
_SENSITIVITY = (0xB0, 0xB3, 0xA4)


def _counts(value: float) -> int:
    return round(max(-32768, min(32767, value)))


class Ak8963:
    def __init__(self, world: World) -> None:
        self._world = world
        self._registers = bytearray(0x13)
        self._registers[0] = 0x48
        self._held = False  # from the reading of any data byte to that of ST2

    def write(self, register: int, value: int) -> None:
        was_measuring = self._registers[0x0A] & 0x0F
        # One mode leads to another only through power-down.
        if register == 0x0A and not (was_measuring and value & 0x0F):
            self._registers[0x0A] = value
            self._registers[0x10:] = _SENSITIVITY if value & 0x0F == 0x0F else (0, 0, 0)
            self._world.set_sensor_rates(1000, 8 if value & 0x0F == 2 else 100, 1000)

    def read(self, register: int, length: int) -> bytes:
        if self._registers[0x0A] & 0x0F in (2, 6) and not self._held:
            self._measure()
        span = range(register, register + length)
        self._held = 0x09 not in span and (self._held or any(3 <= at <= 8 for at in span))
        return bytes(self._registers[register : register + length]).ljust(length, b"\0")

    def _measure(self) -> None:
        x, y, z = self._world.sensors.read()[1]
        sixteen_bits = self._registers[0x0A] & 0x10
        step = 4912 / (32760 if sixteen_bits else 8190)
        words = [
            _counts(value / step * 256 / (fuse + 128))
            for value, fuse in zip((y, x, -z), _SENSITIVITY, strict=True)
        ]
        overflow = 0x08 * (abs(x) + abs(y) + abs(z) >= 4912)
        self._registers[0x02:0x0A] = struct.pack("<B3hB", 1, *words, sixteen_bits | overflow)


class VirtualMpu9250I2c(VirtualDevice):
    # The tunnel's hex takes two bytes of ten bits for each byte of nine bits at 400 kHz.
    baud = 400_000 * 20 / 9
    scheme = SCHEME
    chip_id = 0x71
    has_compass = True
    _ready_at: float

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._address = world.config.imu.options.get("address", 0x68)
        self._parser = TunnelParser()
        self._frozen = False
        self.reboot(-inf)

    def receive(self, data: bytes, now: float) -> bytes:
        answer = b""
        for request in self._parser.feed(data):
            if len(request) >= 3:
                read = self.transfer(request[1], request[3:], request[2], now)
                answer += encode(bytes((request[0], read is not None)) + (read or b""))
        return answer

    def transfer(self, address: int, written: bytes, length: int, now: float) -> bytes | None:
        """Write, then read `length` bytes. None when nothing acknowledges the address."""
        registers = self._registers
        is_bypassed = registers[0x37] & 0x02 and not registers[0x6A] & 0x20
        is_compass = address == 0x0C and self.has_compass and is_bypassed
        if now < self._ready_at or not (is_compass or address == self._address):
            return None
        if written:
            self._pointer = written[0] & 0x7F
        for register, value in enumerate(written[1:], self._pointer):
            if is_compass:
                self._compass.write(register, value)
            elif register == 0x6B and value & 0x80:
                self._reset(now)
            elif register < 0x75 and not (register == 0x1D and self.chip_id == 0x68):
                registers[register] = value
        if not length:
            return b""
        return self._compass.read(self._pointer, length) if is_compass else self._read(self._pointer, length)

    def reboot(self, now: float) -> None:
        self._compass = Ak8963(self.world)
        self._reset(now)

    def inject(self, fault: str, now: float) -> None:
        self._frozen = fault == "frozen"

    def _reset(self, now: float) -> None:
        self._registers = bytearray(0x80)
        self._registers[0x6B] = 0x40 if self.chip_id == 0x68 else 0x01  # an MPU-6050 starts asleep
        self._pointer, self._ready_at = 0, now + _START_SECONDS

    def _read(self, register: int, length: int) -> bytes:
        registers = self._registers
        registers[0x75] = self.chip_id
        if not (self._frozen or registers[0x6B] & 0x40):
            accel, _, gyro = self.world.sensors.read()
            per_g = 16384 >> (registers[0x1C] >> 3 & 3)
            per_deg_s = _COUNTS_PER_DEG_S[registers[0x1B] >> 3 & 3]
            registers[0x3A:0x49] = struct.pack(
                ">B7h",
                1,
                *[_counts(value / GRAVITY * per_g) for value in accel],
                1335,  # 25 °C
                *[_counts(degrees(value) * per_deg_s) for value in gyro],
            )
            fetches_compass = registers[0x6A] & 0x20 and registers[0x25] == 0x8C and registers[0x27] >> 7
            if self.has_compass and fetches_compass:
                count = registers[0x27] & 0x0F
                registers[0x49 : 0x49 + count] = self._compass.read(registers[0x26], count)
        return bytes(registers[register : register + length]).ljust(length, b"\0")
