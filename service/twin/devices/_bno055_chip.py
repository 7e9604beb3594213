"""The registers of a BNO055. It does no fusion, so its fused outputs stay zero.

The numbers here are the data sheet's own rather than the driver's names, so the two cannot share a slip.
"""

from math import degrees, inf, radians
from struct import Struct

from service.maths import GRAVITY, Vector
from service.twin.devices._device import World

_BOOT_SECONDS, _TO_CONFIG_SECONDS, _FROM_CONFIG_SECONDS = 0.65, 0.019, 0.007
_PAGE, _STATUS, _ERROR, _UNITS, _MODE, _POWER, _TRIGGER = 0x07, 0x39, 0x3A, 0x3B, 0x3D, 0x3E, 0x3F
_AXIS_MAP, _AXIS_SIGN, _MAG_RADIUS = 0x41, 0x42, 0x69
_WRITABLE = ({0x3B, *range(0x3D, 0x43), *range(0x55, 0x6B)}, set(range(0x08, 0x20)))
_FIRST_FUSION_MODE = 8
_MAG_HZ = (2, 6, 8, 10, 15, 20, 25, 30)
_GYRO_HZ = (2000, 2000, 1000, 400, 200, 100, 200, 100)
_WORDS = Struct("<9h")


class Bno055Chip:
    def __init__(self, world: World) -> None:
        self.frozen = False
        self._world = world
        self.reset(-inf)

    def reset(self, now: float) -> None:
        self.pages = (bytearray(0x80), bytearray(0x80))
        main, settings = self.pages
        main[:7] = bytes.fromhex("A0 FB 32 0F 11 03 15")
        main[0x36], main[_UNITS], main[_AXIS_MAP] = 0x0F, 0x80, 0x24
        settings[_PAGE : _PAGE + 4] = bytes.fromhex("01 0D 0B 38")
        self.ready_at = now + _BOOT_SECONDS
        self._page, self._switched_at = 0, -inf

    def read(self, register: int, length: int, now: float) -> bytes:
        main = self.pages[0]
        running = main[_MODE] and main[_STATUS] != 1 and not main[_POWER] and now >= self._switched_at
        if running and self._page == 0 and not self.frozen:
            self._measure()
        return bytes(self.pages[self._page][register : register + length]).ljust(length, b"\0")

    def write(self, register: int, value: int, now: float) -> bool:
        """False for a register that is read-only. Outside CONFIG mode a setting is taken and ignored."""
        main = self.pages[0]
        if register == _PAGE:
            self._page = value & 1
        elif register not in _WRITABLE[self._page]:
            return False
        elif (self._page, register) == (0, _MODE):
            self._switch_mode(value & 0x0F, now)
        elif (self._page, register) == (0, _TRIGGER) and value & 0x20:
            self.reset(now)
        elif not main[_MODE] and now >= self._switched_at:
            self.pages[self._page][register] = value
            if (self._page, register) == (0, _MAG_RADIUS + 1) and not (value or main[_MAG_RADIUS]):
                main[_STATUS], main[_ERROR] = 1, 9
        return True

    def _switch_mode(self, mode: int, now: float) -> None:
        main, settings = self.pages
        if mode and main[_MODE]:
            return  # one mode leads to another only through CONFIG
        if mode or main[_MODE]:
            self._switched_at = now + (_FROM_CONFIG_SECONDS if mode else _TO_CONFIG_SECONDS)
        main[_MODE], main[0x08:0x1A] = mode, bytes(_WORDS.size)
        if main[_STATUS] != 1:
            main[_STATUS] = 0 if not mode else 5 if mode >= _FIRST_FUSION_MODE else 6
        if mode >= _FIRST_FUSION_MODE:
            self._world.set_sensor_rates(100, 20, 100)
        elif mode:
            accel_hz = 2 * 7.8125 * 2 ** (settings[0x08] >> 2 & 7)
            self._world.set_sensor_rates(
                accel_hz, _MAG_HZ[settings[0x09] & 7], _GYRO_HZ[settings[0x0A] >> 3 & 7]
            )

    def _measure(self) -> None:
        main, settings = self.pages
        accel, mag, gyro = self._world.sensors.read()
        if main[_MODE] >= _FIRST_FUSION_MODE:
            accel_g, gyro_deg_s, per_rad_s = 4, 2000, 900 if main[_UNITS] & 2 else degrees(16)
        else:
            accel_g, gyro_deg_s = 2 << (settings[0x08] & 3), 2000 >> min(4, settings[0x0A] & 7)
            per_rad_s = degrees(32768 / gyro_deg_s)
        main[0x08:0x1A] = _WORDS.pack(
            *self._counts(accel, 1000 / GRAVITY if main[_UNITS] & 1 else 100, accel_g * GRAVITY),
            *self._counts(mag, 16, 1300),
            *self._counts(gyro, per_rad_s, radians(gyro_deg_s)),
        )

    def _counts(self, vector: Vector, per_unit: float, span: float) -> list[int]:
        axes, signs = self.pages[0][_AXIS_MAP], self.pages[0][_AXIS_SIGN]
        if axes != 0x24 or signs:
            x, y, z = (vector[(axes >> 2 * i & 3) % 3] * (-1 if signs & 4 >> i else 1) for i in range(3))
            vector = (x, y, z)
        most = min(32767, span * per_unit)
        return [round(max(-most, min(most, value * per_unit))) for value in vector]
