"""attbench for programs: the interfaces that a plug-in implements, and the values that cross them.

Each name is imported when it is first used, so `import attbench` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench_config import BenchError, InputError
    from drivers import Actuator, Bench, DeviceError, DeviceInfo, Imu, ImuSample, MotorFeedback
    from service.control import (
        Controller,
        Drive,
        Estimate,
        Estimator,
        Measurement,
        Prediction,
        RigModel,
        Screened,
        Setpoint,
    )
    from service.twin.devices import VirtualDevice, World
    from service.twin.physics import Physics

__all__ = [
    "Actuator",
    "Bench",
    "BenchError",
    "Controller",
    "DeviceError",
    "DeviceInfo",
    "Drive",
    "Estimate",
    "Estimator",
    "Imu",
    "ImuSample",
    "InputError",
    "Measurement",
    "MotorFeedback",
    "Physics",
    "Prediction",
    "RigModel",
    "Screened",
    "Setpoint",
    "VirtualDevice",
    "World",
]

# Lightest first: a name comes from the first of these that exports it.
_HOMES = ("bench_config", "drivers", "service.control", "service.twin.physics", "service.twin.devices")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in map(import_module, _HOMES):
            if name in home.__all__:
                return getattr(home, name)
    raise AttributeError(f"module 'attbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
