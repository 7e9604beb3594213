"""Setting up and reading an MPU-9250, 6500 or 6050 over I2C. Every call waits for the bus."""

import errno
import time
from contextlib import suppress

from drivers.interfaces import DeviceError, Vector
from drivers.ports import KernelBus, TunnelledBus
from protocols.mpu9250 import (
    BLOCK_LENGTH,
    CHIP_NAMES,
    COMPASS_ADDRESS,
    COMPASS_ID,
    MOTION_LENGTH,
    MPU_6050_IDS,
    SETTINGS,
    Compass,
    Register,
    compass_steps,
    decode_field,
    decode_motion,
)

_RESET, _GYRO_CLOCK, _BYPASS, _MASTER_ON, _MASTER_400_KHZ, _READ, _ENABLE = 0x80, 1, 2, 0x20, 0x0D, 0x80, 0x80
_COMPASS_OFF, _FUSE_ROM, _CONTINUOUS_100_HZ = 0x00, 0x0F, 0x16
_RESET_SECONDS, _GYRO_START_SECONDS, _COMPASS_MODE_SECONDS = 0.1, 0.04, 0.01
_SETUP_TRIES = 3
_SETUP_PATIENCE_SECONDS = 2.0


class Mpu9250Chip:
    def __init__(self, bus: KernelBus | TunnelledBus, address: int) -> None:
        self.name = ""
        self._bus, self._address = bus, address
        self._steps: Vector | None = None
        self._settings, self._may_have_compass = SETTINGS, True

    @property
    def has_compass(self) -> bool:
        return self._steps is not None

    def start(self, use_compass: bool) -> None:
        self._identify()
        try:
            # Stopping the chip's own bus master first keeps a reset from leaving the compass in mid-read.
            self._write(Register.USER_CONTROL, 0)
            with suppress(OSError):  # the chip may reset before it acknowledges
                self._write(Register.POWER, _RESET)
            time.sleep(_RESET_SECONDS)
            self._write(Register.POWER, _GYRO_CLOCK)
            self._write(Register.AXES_OFF, 0)
            for register, value in enumerate(self._settings, Register.RATE_DIVIDER):
                self._write(register, value)
            if use_compass and self._may_have_compass:
                self._start_compass()
            time.sleep(_GYRO_START_SECONDS)
            kept = self._patiently(self._address, Register.RATE_DIVIDER, length=len(self._settings))
            if kept != self._settings:
                raise OSError(errno.EIO, "it does not keep its settings")
        except OSError as error:
            raise DeviceError(
                f"imu: setting up the {self.name} on {self._bus.name} failed ({error.strerror}). "
                "Check its supply, and the wires and pull-up resistors of SDA and SCL."
            ) from None

    def read(self) -> tuple[Vector, Vector | None, Vector]:
        """Acceleration, field and rate, in one transfer. Raises OSError when it fails."""
        length = BLOCK_LENGTH if self._steps else MOTION_LENGTH
        block = self._bus.transfer(self._address, bytes([Register.BLOCK]), length)
        if len(set(block[1:MOTION_LENGTH])) == 1:  # some bridges give FF or 00 for a read that failed
            raise OSError(errno.EIO, f"every byte reads {block[1]:02X}")
        accel, gyro = decode_motion(block)
        return accel, self._steps and decode_field(block, self._steps), gyro

    def keeps_settings(self) -> bool:
        """After a brown-out the chip answers as before, but in other ranges."""
        kept = self._bus.transfer(self._address, bytes([Register.RATE_DIVIDER]), len(self._settings))
        return kept == self._settings

    def _identify(self) -> None:
        place = f"address {self._address:#04x} of {self._bus.name}"
        try:
            (found,) = self._patiently(self._address, Register.WHO_AM_I, length=1)
        except OSError as error:
            raise DeviceError(
                f"imu: nothing answers at {place} ({error.strerror}). "
                f"Check the wiring, or try imu.address = {self._address ^ 1:#04x}, which pin AD0 selects."
            ) from None
        if found not in CHIP_NAMES:
            raise DeviceError(
                f"imu: the chip at {place} has the id {found:02X} where an MPU-9250 has 71, an MPU-6500 70 "
                "and an MPU-6050 68. Check the wiring, imu.port and imu.address."
            )
        self.name = CHIP_NAMES[found]
        if found in MPU_6050_IDS:
            self._settings, self._may_have_compass = SETTINGS[:-1], False

    def _start_compass(self) -> None:
        self._write(Register.PIN_CONFIG, _BYPASS)
        time.sleep(_COMPASS_MODE_SECONDS)
        found = b""
        with suppress(OSError):
            found = self._patiently(COMPASS_ADDRESS, Compass.WHO_AM_I, length=1)
        if found != bytes([COMPASS_ID]):
            self._write(Register.PIN_CONFIG, 0)
            return
        self._set_compass_mode(_FUSE_ROM)
        self._steps = compass_steps(self._patiently(COMPASS_ADDRESS, Compass.SENSITIVITY, length=3))
        self._set_compass_mode(_CONTINUOUS_100_HZ)
        # From here the chip fetches ST1 to ST2 itself, which also releases the compass's data registers.
        self._write(Register.PIN_CONFIG, 0)
        self._write(Register.MASTER_CONTROL, _MASTER_400_KHZ)
        self._write(Register.SLAVE_ADDRESS, _READ | COMPASS_ADDRESS)
        self._write(Register.SLAVE_REGISTER, Compass.STATUS)
        self._write(Register.SLAVE_CONTROL, _ENABLE | BLOCK_LENGTH - MOTION_LENGTH)
        self._write(Register.USER_CONTROL, _MASTER_ON)

    def _set_compass_mode(self, mode: int) -> None:
        for value in (_COMPASS_OFF, mode):
            self._patiently(COMPASS_ADDRESS, Compass.MODE, value)
            time.sleep(_COMPASS_MODE_SECONDS)

    def _write(self, register: int, value: int) -> None:
        self._patiently(self._address, register, value)

    def _patiently(self, address: int, *written: int, length: int = 0) -> bytes:
        """A refusal is soon final, but a bridge that timed out may only have been busy."""
        deadline, tries = time.monotonic() + _SETUP_PATIENCE_SECONDS, 0
        while True:
            try:
                return self._bus.transfer(address, bytes(written), length)
            except TimeoutError:
                if time.monotonic() > deadline:
                    raise
            except OSError:
                if (tries := tries + 1) >= _SETUP_TRIES:
                    raise
            time.sleep(_COMPASS_MODE_SECONDS)
