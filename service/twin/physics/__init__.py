"""Any simulator, ours included, behind one interface."""

from service.twin.physics._built_in import BuiltIn
from service.twin.physics._interface import Physics, Readings
from service.twin.physics._plugin import PlugIn, build_physics
from service.twin.physics._usb import UsbLine, UsbReadings

__all__ = ["BuiltIn", "Physics", "PlugIn", "Readings", "UsbLine", "UsbReadings", "build_physics"]
