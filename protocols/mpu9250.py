"""Registers of the MPU-9250 and of the AK8963 compass inside it. The MPU-6500 and 6050 lack the compass."""

from enum import IntEnum
from math import radians
from struct import Struct

from protocols.units import GRAVITY

Vector = tuple[float, float, float]

CHIP_NAMES = {
    0x68: "MPU-6050",
    0x70: "MPU-6500",
    0x71: "MPU-9250",
    0x73: "MPU-9255",
    0x75: "MPU-6500-like chip",
    0x98: "MPU-6050-like chip",
}
# One filter setting serves both sensors in these. The MPU-9150 has the first id, and a compass unlike ours.
MPU_6050_IDS = (0x68, 0x98)
COMPASS_ADDRESS, COMPASS_ID = 0x0C, 0x48
# Status, accelerometer, temperature and gyro; then the compass's ST1, field and ST2, copied by the chip.
MOTION_LENGTH, BLOCK_LENGTH = 15, 23
_MOTION, _FIELD = Struct(">x3h2x3h"), Struct("<x3hB")
_OVERFLOW, _SIXTEEN_BITS = 0x08, 0x10
_ACCEL_STEP = GRAVITY / 8192  # ±4 g
_GYRO_STEP = radians(1 / 32.8)  # ±1000 °/s
_COMPASS_STEP_UT = 4912 / 32760


class Register(IntEnum):
    RATE_DIVIDER = 0x19
    MASTER_CONTROL = 0x24
    SLAVE_ADDRESS = 0x25
    SLAVE_REGISTER = 0x26
    SLAVE_CONTROL = 0x27
    PIN_CONFIG = 0x37
    BLOCK = 0x3A
    USER_CONTROL = 0x6A
    POWER = 0x6B
    AXES_OFF = 0x6C
    WHO_AM_I = 0x75


class Compass(IntEnum):
    WHO_AM_I = 0x00
    STATUS = 0x02
    MODE = 0x0A
    SENSITIVITY = 0x10


# From RATE_DIVIDER on: 1 kHz, gyro filter 92 Hz, ±1000 °/s, ±4 g, accelerometer filter 92 Hz.
SETTINGS = bytes.fromhex("00 02 10 08 02")


def compass_steps(sensitivity: bytes) -> Vector:
    """µT per count on each of the compass's own axes, from its fuse ROM."""
    x, y, z = [_COMPASS_STEP_UT * (value + 128) / 256 for value in sensitivity]
    return (x, y, z)


def decode_motion(block: bytes) -> tuple[Vector, Vector]:
    """m/s² and rad/s."""
    ax, ay, az, gx, gy, gz = _MOTION.unpack_from(block)
    a, g = _ACCEL_STEP, _GYRO_STEP
    return (ax * a, ay * a, az * a), (gx * g, gy * g, gz * g)


def decode_field(block: bytes, steps: Vector) -> Vector | None:
    """µT in the accelerometer's axes, or None when the compass overflowed or is not measuring."""
    x, y, z, status = _FIELD.unpack_from(block, MOTION_LENGTH)
    if status & (_OVERFLOW | _SIXTEEN_BITS) != _SIXTEEN_BITS:
        return None
    return (y * steps[1], x * steps[0], -z * steps[2])
