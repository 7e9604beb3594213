"""Driver names to classes: a lazy table, extended by entry points."""

from importlib.metadata import EntryPoint, entry_points
from math import tau
from typing import TypeVar

from bench_config import InputError
from bench_config.models import Config, Device
from bench_config.validation import validate
from drivers.interfaces import Actuator, Bench, Driver, Imu

D = TypeVar("D", bound=Driver)

_BUILT_IN = {
    "imu": {
        "bno055": "drivers.bno055._uart:Bno055",
        "bno055-stick": "drivers.bno055._stick:Bno055Stick",
        "mpu9250": "drivers.link._imu:LinkImu",
        "mpu9250-i2c": "drivers.mpu9250._driver:Mpu9250I2c",
        "text": "drivers.text._driver:TextImu",
    },
    "actuator": {
        "link": "drivers.link._actuator:LinkActuator",
        "odrive": "drivers.odrive._driver:ODrive",
        "simplefoc": "drivers.simplefoc._driver:SimpleFoc",
    },
}


def driver_table(role: str) -> dict[str, EntryPoint]:
    """Every driver for `role`, "imu" or "actuator". A plug-in cannot replace a built-in one."""
    group = f"attbench.{role}"
    installed = {entry.name: entry for entry in entry_points(group=group)}
    return installed | {name: EntryPoint(name, value, group) for name, value in _BUILT_IN[role].items()}


def build_imu(config: Config) -> Imu:
    """The configured IMU driver, with its options checked and no port opened."""
    return _build("imu", Imu, config.imu, config)  # type: ignore[type-abstract]


def build_actuator(config: Config) -> Actuator:
    """The configured actuator driver, with its options checked and no port opened."""
    return _build("actuator", Actuator, config.actuator, config)  # type: ignore[type-abstract]


def _build(role: str, interface: type[D], device: Device, config: Config) -> D:
    table = driver_table(role)
    if device.driver not in table:
        raise InputError(
            f"{role}.driver: there is no driver named {device.driver!r}. "
            f"Choose from {', '.join(sorted(table))}, or install the package that provides it."
        )
    entry = table[device.driver]
    try:
        driver: type[D] = entry.load()
    except Exception as error:
        raise InputError(f"{role}.driver: {entry.value} failed to load ({error!r}). Reinstall it.") from None
    if not (isinstance(driver, type) and issubclass(driver, interface)):
        raise InputError(f"{role}.driver: {entry.value} must be a subclass of drivers.{interface.__name__}.")
    rig = config.rig
    bench = Bench(
        rate_hz=config.loop.rate_hz,
        motor_count=rig.motor_count,
        max_torque=rig.max_torque,
        max_speed=rig.max_wheel_rpm * tau / 60 if rig.kind == "wheels" else None,
        needs_positions=rig.kind == "gimbal",
    )
    return driver(validate(driver.Options, device.options, role), bench)
