"""Which virtual device stands behind each virtual port of a config."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bench_config import InputError
from bench_config.models import Config, Device
from drivers.registry import build_driver, configured_devices, driver_entry, load_class
from service.twin.devices import VirtualDevice, World

_USUAL_BAUD = 115200


class Socket(NamedTuple):
    """One virtual port: the name that the config gives it, and who uses it."""

    port: str
    roles: tuple[str, ...]
    device: VirtualDevice
    baud: float


def is_virtual(port: str) -> bool:
    return port == "virtual" or port.startswith("virtual:")


def ports_of(device: Device) -> list[str]:
    found: list[str] = []

    def note(port: str) -> str:
        found.append(port)
        return port

    _renamed(device.options, note)
    return list(dict.fromkeys(found))


def with_ports(config: Config, rename: Callable[[str, str], str]) -> Config:
    """`config` with each port replaced by `rename(role, port)`."""

    def changed(role: str, device: Device) -> Any:
        return device.model_copy(update=_renamed(device.options, lambda port: rename(role, port)))

    devices = configured_devices(config)
    return config.model_copy(update={role: changed(role, device) for role, device in devices.items()})


def wire_up(world: World) -> list[Socket]:
    """Two roles that give one name get a port each, unless their drivers can share one."""
    users: dict[tuple[str, str, str], tuple[str, ...]] = {}
    for role, device in configured_devices(world.config).items():
        for port in filter(is_virtual, ports_of(device)):
            entry = driver_entry(role, device.driver)
            if entry.emulator is None:
                raise InputError(
                    f"{role}: the driver {device.driver!r} has no virtual device. "
                    "Give it a real port, or have its package add an `attbench.virtual` entry point."
                )
            key = (port, entry.emulator, "" if entry.shares_port else role)
            users[key] = (*users.get(key, ()), role)
    return [_socket(world, port, emulator, roles) for (port, emulator, _), roles in users.items()]


def _socket(world: World, port: str, emulator: str, roles: tuple[str, ...]) -> Socket:
    options = build_driver(roles[0], world.config).options
    device = load_class(emulator, roles[0]).behind_port(world, port, roles, options)
    return Socket(port, roles, device, device.baud or getattr(options, "baud", _USUAL_BAUD))


def _renamed(value: Any, rename: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {
            key: rename(item) if key == "port" and isinstance(item, str) else _renamed(item, rename)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_renamed(item, rename) for item in value]
    return value
