"""Any simulator, ours included, behind one interface."""

from service.twin.physics._built_in import BuiltIn, without_repeats
from service.twin.physics._interface import Physics, Readings
from service.twin.physics._plugin import PlugIn, build_physics
from service.twin.physics._usb import UsbLine

__all__ = ["BuiltIn", "Physics", "PlugIn", "Readings", "UsbLine", "build_physics", "without_repeats"]
