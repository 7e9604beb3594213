"""The BNO055's register map, whichever way it is reached."""

from enum import IntEnum
from struct import Struct

CHIP_ID = 0xA0
CONFIG_MODE, AMG_MODE = 0x00, 0x07
RESET = 0x20
SYSTEM_ERROR = 1

# Accelerometer, compass and gyro, each x y z.
DATA = Struct("<9h")
COUNTS_PER_M_S2, COUNTS_PER_UT = 100, 16
GYRO_RANGES_DEG_S = (2000, 1000, 500, 250, 125)
# Outside the fusion modes the scale follows the range, though the data sheet gives a fixed 16 per °/s.
GYRO_FULL_SCALE = 32768

SYSTEM_ERRORS = {
    1: "a sensor failed to start",
    2: "the system failed to start",
    3: "the self-test failed",
    4: "a register value is out of range",
    5: "a register address is out of range",
    6: "a register write failed",
    7: "low-power mode is not available",
    8: "the accelerometer's power mode is not available",
    9: "the fusion settings are wrong",
    10: "the sensor settings are wrong",
}


class Register(IntEnum):
    """Page 0."""

    CHIP_ID = 0x00
    FIRMWARE = 0x04
    PAGE = 0x07
    DATA = 0x08
    STATUS = 0x39
    ERROR = 0x3A
    UNITS = 0x3B
    MODE = 0x3D
    POWER = 0x3E
    TRIGGER = 0x3F
    AXIS_MAP = 0x41
    AXIS_SIGN = 0x42


class Setting(IntEnum):
    """Page 1."""

    ACCEL = 0x08
    MAG = 0x09
    GYRO = 0x0A
    GYRO_POWER = 0x0B
