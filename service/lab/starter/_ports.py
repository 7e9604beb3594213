"""The serial ports of this computer, under names that survive replugging."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from drivers.built_in import BUILT_IN

_LINKS = Path("/dev/serial")
_DRIVERS_BY_USB_ID = {entry.usb_id: name for table in BUILT_IN.values() for name, entry in table.items()}


class SerialPort(NamedTuple):
    name: str  # the most stable path
    device: str  # the kernel's, which can change on every plug-in
    description: str
    usb: bool
    driver: str | None  # set when the USB id settles it


def find_ports(links: Path = _LINKS) -> list[SerialPort]:
    """USB ports first. Nothing is opened, since opening a port reboots many boards."""
    found = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    identities = Counter((port.vid, port.pid, port.serial_number) for port in found)
    by_id, by_path = _aliases(links / "by-id"), _aliases(links / "by-path")
    ports = []
    for port in found:
        # Adapters with no serial number of their own share one by-id name; the last plugged in has it.
        unique = port.serial_number and identities[port.vid, port.pid, port.serial_number] == 1
        name = (by_id.get(port.device) if unique else None) or by_path.get(port.device, port.device)
        words = " ".join(filter(None, [port.manufacturer, port.product])) or "serial port"
        usb = port.vid is not None
        description = f"{words} ({port.vid:04x}:{port.pid:04x})" if usb else words
        driver = _DRIVERS_BY_USB_ID.get((port.vid or 0, port.pid or 0))
        ports.append(SerialPort(name, port.device, description, usb, driver))
    return ports


def _aliases(folder: Path) -> dict[str, str]:
    return {str(link.resolve()): str(link) for link in sorted(folder.glob("*"), reverse=True)}
