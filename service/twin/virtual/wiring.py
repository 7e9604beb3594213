"""Which virtual device stands behind each virtual port of a config."""

from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple

from bench_config import InputError
from bench_config.models import Config, Device
from drivers.registry import build_actuator, build_imu
from service.twin.devices import VirtualDevice, World

_GROUP = "attbench.virtual"
_PACKAGE = "service.twin.devices"
_BUILT_IN = {
    "bno055": "_bno055:VirtualBno055",
    "bno055-stick": "_bno055_stick:VirtualBno055Stick",
    "mpu9250-i2c": "_mpu9250_i2c:VirtualMpu9250I2c",
    "text": "_text:VirtualText",
    "mpu9250": "_link:VirtualLink",
    "link": "_link:VirtualLink",
    "odrive": "_odrive:VirtualODrive",
    "simplefoc": "_simplefoc:VirtualSimpleFoc",
}
_MOTOR_ADDRESS = {"odrive": "axis", "simplefoc": "letter"}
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

    def changed(role: str) -> Any:
        device: Device = getattr(config, role)
        return device.model_copy(update=_renamed(device.options, lambda port: rename(role, port)))

    return config.model_copy(update={"imu": changed("imu"), "actuator": changed("actuator")})


def wire_up(world: World) -> list[Socket]:
    config = world.config
    imu_ports, motor_ports = (list(filter(is_virtual, ports_of(d))) for d in (config.imu, config.actuator))
    # Only `link` can carry both. For any other pair, one name means a port each.
    both_speak_link = (config.imu.driver, config.actuator.driver) == ("mpu9250", "link")
    shared = [port for port in imu_ports if both_speak_link and port in motor_ports]
    sockets = [
        _socket(world, port, ("imu", "actuator") if port in shared else ("imu",), build_imu(config).options)
        for port in imu_ports
    ]
    return sockets + [
        _socket(world, port, ("actuator",), build_actuator(config).options)
        for port in motor_ports
        if port not in shared
    ]


def _socket(world: World, port: str, roles: tuple[str, ...], options: Any) -> Socket:
    driver = getattr(world.config, roles[0]).driver
    build, baud = _device_class(roles[0], driver), getattr(options, "baud", _USUAL_BAUD)
    if driver in ("link", "mpu9250"):
        device = build(world, imu="imu" in roles, motors="actuator" in roles)
    elif driver in _MOTOR_ADDRESS:
        here = {index: motor for index, motor in enumerate(options.motors) if motor.port == port}
        device = build(world, {getattr(motor, _MOTOR_ADDRESS[driver]): i for i, motor in here.items()})
        baud = getattr(here[min(here)], "baud", baud)
    else:
        device = build(world)
    return Socket(port, roles, device, device.baud or baud)


def _device_class(role: str, driver: str) -> Any:
    if driver in _BUILT_IN:
        return EntryPoint(driver, f"{_PACKAGE}.{_BUILT_IN[driver]}", _GROUP).load()
    for entry in entry_points(group=_GROUP, name=driver):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"{role}: {entry.value} failed to load ({error!r}). Reinstall it.") from None
    raise InputError(
        f"{role}: the driver {driver!r} has no virtual device. "
        f"Give it a real port, or have its package add an `{_GROUP}` entry point."
    )


def _renamed(value: Any, rename: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {
            key: rename(item) if key == "port" and isinstance(item, str) else _renamed(item, rename)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_renamed(item, rename) for item in value]
    return value
