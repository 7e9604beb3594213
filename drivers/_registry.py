"""Driver names to classes: a lazy table, extended by entry points."""

from importlib.metadata import EntryPoint, entry_points
from math import tau
from typing import TypeVar

from bench_config._config import Config
from bench_config._devices import Device
from bench_config._errors import InputError
from bench_config._validation import validate
from drivers._interfaces import Actuator, Bench, Driver, Imu

D = TypeVar("D", bound=Driver)

_BUILT_IN = {
    "imu": {
        "bno055": "drivers._bno055:Bno055",
        "bno055-stick": "drivers._bno055_stick:Bno055Stick",
        "mpu9250": "drivers._link_imu:LinkImu",
        "mpu9250-i2c": "drivers._mpu9250_i2c:Mpu9250I2c",
        "text": "drivers._text:TextImu",
    },
    "actuator": {
        "link": "drivers._link_actuator:LinkActuator",
        "odrive": "drivers._odrive:ODrive",
        "simplefoc": "drivers._simplefoc:SimpleFoc",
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
