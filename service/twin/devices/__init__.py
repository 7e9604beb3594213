"""Virtual devices: each speaks one real wire protocol on behalf of the twin."""

from service.twin.devices._device import VirtualDevice, World

__all__ = ["VirtualDevice", "World"]
