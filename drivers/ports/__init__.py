"""Serial ports and I2C buses."""

from drivers.ports._i2c import KernelBus, TunnelledBus, bus_at
from drivers.ports._port import Port

__all__ = ["KernelBus", "Port", "TunnelledBus", "bus_at"]
