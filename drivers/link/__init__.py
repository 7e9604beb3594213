"""Motors and an MPU-9250 behind a microcontroller that speaks `link`."""

from drivers.link._actuator import LinkActuator
from drivers.link._imu import LinkImu

__all__ = ["LinkActuator", "LinkImu"]
