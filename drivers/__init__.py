"""What a driver plug-in needs: the device interfaces, their messages, and a serial port."""

from drivers.interfaces import (
    Actuator,
    Bench,
    DeviceError,
    DeviceInfo,
    Imu,
    ImuSample,
    MotorFeedback,
    TruthFrame,
    TruthSource,
)
from drivers.ports import Port

__all__ = [
    "Actuator",
    "Bench",
    "DeviceError",
    "DeviceInfo",
    "Imu",
    "ImuSample",
    "MotorFeedback",
    "Port",
    "TruthFrame",
    "TruthSource",
]
