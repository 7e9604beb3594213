"""Any IMU whose sketch prints lines of numbers."""

from drivers.text._driver import SENSORS, TextImu, TextOptions

__all__ = ["SENSORS", "TextImu", "TextOptions"]
