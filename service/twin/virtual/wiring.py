"""Which virtual device stands behind each virtual port of a config."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel

from bench_config import InputError
from bench_config.models import Config, Device
from drivers.registry import build_driver, configured_devices, driver_entry, load_class
from service.twin.devices import VirtualDevice, World

_USUAL_BAUD = 115200
# A plug-in names its keys as it likes, so a port is known by its key or by its look.
_PORT_KEY = re.compile(r"(.*_)?ports?")
_PORT_VALUE = re.compile(
    r"virtual(:.*)?|/dev/(?!null$|shm/|std).+|COM\d+|(socket|rfc2217|loop|spy|hwgrep|alt|cp2110)://.*"
)
# In a key, these only hint at one: a `path` may be a log's, and a `serial` a number.
_PORT_WORDS = ("port", "device", "serial", "tty", "path", "url")


class Socket(NamedTuple):
    """One virtual port: the name that the config gives it, and who uses it."""

    port: str
    roles: tuple[str, ...]
    device: VirtualDevice
    baud: float


def wired_devices(config: Config) -> dict[str, Device]:
    """Those that a cable leads to. A camera has none."""
    return {role: device for role, device in configured_devices(config).items() if role != "truth"}


def has_virtual_camera(config: Config) -> bool:
    return config.truth is not None and config.truth.options.get("port") == "virtual"


def is_virtual(port: str) -> bool:
    return port == "virtual" or port.startswith("virtual:")


def ports_of(device: Device) -> list[str]:
    return list(dict.fromkeys(_ports_in(device.options)))


def has_virtual_port(*devices: Device) -> bool:
    return any(is_virtual(port) for device in devices for port in ports_of(device))


def port_key(options: type[BaseModel]) -> str:
    """The key that is likeliest to take a driver's port, where there is no value yet to tell it by."""
    ranks = {}
    for name, field in options.model_fields.items():
        key = field.alias or name
        named = [word in _PORT_WORDS for word in key.split("_")]
        is_port = field.annotation is str and _is_port(key, str(field.default))
        if is_port or any(named):
            # `serial_device` names a port, where `port_mode` may only describe one.
            ranks[key] = (key == "port", named[-1], field.is_required(), is_port)
    return max(ranks, key=ranks.__getitem__, default="port")


def with_ports(config: Config, rename: Callable[[str, str], str]) -> Config:
    """`config` with each port replaced by `rename(role, port)`."""

    def changed(role: str, device: Device) -> Any:
        return device.model_copy(update=_renamed(device.options, lambda port: rename(role, port)))

    devices = wired_devices(config)
    return config.model_copy(update={role: changed(role, device) for role, device in devices.items()})


def with_default_ports(config: Config) -> Config:
    """`config` with the ports written out that its drivers would otherwise take by default."""
    changes = {}
    for role, device in wired_devices(config).items():
        options = build_driver(role, config).options
        defaults = options.model_dump(mode="json", by_alias=True, exclude=options.model_fields_set)
        ports = {key: value for key, value in defaults.items() if _ports_in(value, key)}
        changes[role] = device.model_copy(update=ports)
    return config.model_copy(update=changes)


def wire_up(world: World) -> list[Socket]:
    """Two roles that give one name get a port each, unless their drivers can share one."""
    users: dict[tuple[str, str, str], tuple[str, ...]] = {}
    for role, device in wired_devices(world.config).items():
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


def _ports_in(value: Any, key: str = "") -> list[str]:
    found: list[str] = []
    _renamed(value, found.append, key)
    return found


def _renamed(value: Any, rename: Callable[[str], object], key: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _renamed(item, rename, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_renamed(item, rename, key) for item in value]
    return rename(value) if isinstance(value, str) and _is_port(key, value) else value


def _is_port(key: str, text: str) -> bool:
    if key.startswith("port_") and text.startswith("/"):  # `port_left`, but not `port_parity`
        return True
    return bool(_PORT_KEY.fullmatch(key) or _PORT_VALUE.fullmatch(text))
