"""Bringing a BNO055 from any state to raw readings, whichever way its registers are reached."""

import time
from collections.abc import Callable
from operator import and_
from typing import NamedTuple

from drivers.interfaces import DeviceError
from protocols.bno055_registers import (
    AMG_MODE,
    CONFIG_MODE,
    DATA,
    GYRO_RANGES_DEG_S,
    RESET,
    SYSTEM_ERROR,
    SYSTEM_ERRORS,
    Register,
    Setting,
)

ACCEL_RANGE_G = 4
ACCEL_HZ, MAG_HZ = 250.0, 30.0
_ACCEL_4G_125HZ, _MAG_30HZ_REGULAR, _GYRO_116HZ = 0x11, 0x0F, 0x10
_DEFINED_BITS = bytes.fromhex("FF 7F 3F 07")  # of each `Setting`; the others are reserved
_NORMAL_POWER, _SI_AND_DEGREES, _OWN_AXES = 0x00, 0x00, 0x24
_MODE_SWITCH_SECONDS, _BOOT_SECONDS, _FIRST_DATA_SECONDS = 0.025, 0.7, 0.7


class Registers(NamedTuple):
    name: str
    read: Callable[[int, int], bytes]
    write: Callable[[int, int], None]
    write_unanswered: Callable[[int, int], None]


def start_raw_mode(chip: Registers, gyro_range_deg_s: int) -> None:
    """A reset takes most of a second, so it is kept for a chip that will not start without one."""
    if _set_up(chip, gyro_range_deg_s) is None:
        return
    chip.write_unanswered(Register.TRIGGER, RESET)
    time.sleep(_BOOT_SECONDS)
    if problem := _set_up(chip, gyro_range_deg_s):
        raise DeviceError(
            f"imu: the BNO055 on {chip.name} {problem}, even after a reset. "
            "Check its supply and power-cycle it; if that does not help, replace it."
        )


def _set_up(chip: Registers, gyro_range_deg_s: int) -> str | None:
    """What went wrong, if anything. Every setting that shapes the data is written, whatever it was."""
    _switch_mode(chip, CONFIG_MODE)
    chip.write(Register.POWER, _NORMAL_POWER)
    chip.write(Register.UNITS, _SI_AND_DEGREES)
    chip.write(Register.AXIS_MAP, _OWN_AXES)
    chip.write(Register.AXIS_SIGN, 0)
    gyro = _GYRO_116HZ | GYRO_RANGES_DEG_S.index(gyro_range_deg_s)
    settings = bytes((_ACCEL_4G_125HZ, _MAG_30HZ_REGULAR, gyro, _NORMAL_POWER))
    chip.write(Register.PAGE, 1)
    for setting, value in zip(Setting, settings, strict=True):
        chip.write(setting, value)
    kept = bytes(map(and_, chip.read(Setting.ACCEL, len(settings)), _DEFINED_BITS))
    chip.write(Register.PAGE, 0)
    _switch_mode(chip, AMG_MODE)
    # Nothing on the wire has a checksum, so what was written is read back.
    block = chip.read(Register.STATUS, Register.AXIS_SIGN - Register.STATUS + 1)
    found = dict(enumerate(block, Register.STATUS))
    if found[Register.STATUS] == SYSTEM_ERROR:
        error = found[Register.ERROR]
        return f"reports error {error} ({SYSTEM_ERRORS.get(error, 'unknown')})"
    units, mode = found[Register.UNITS] & 0x07, found[Register.MODE] & 0x0F
    axes = found[Register.AXIS_MAP] & 0x3F, found[Register.AXIS_SIGN] & 0x07
    if (kept, units, mode, axes) != (settings, _SI_AND_DEGREES, AMG_MODE, (_OWN_AXES, 0)):
        return "does not keep its settings"
    deadline = time.monotonic() + _FIRST_DATA_SECONDS
    while not any(chip.read(Register.DATA, DATA.size)[:6]):
        if time.monotonic() > deadline:
            return "gives only zeros"
    return None


def _switch_mode(chip: Registers, mode: int) -> None:
    chip.write(Register.MODE, mode)
    time.sleep(_MODE_SWITCH_SECONDS)
