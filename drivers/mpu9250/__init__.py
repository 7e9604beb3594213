"""An MPU-9250 on this computer's own I2C bus."""

from drivers.mpu9250._driver import Mpu9250I2c

__all__ = ["Mpu9250I2c"]
