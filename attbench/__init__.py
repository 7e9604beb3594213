"""attbench for programs: simulations, recordings, a running rig, and the interfaces of plug-ins.

Each name is imported when it is first used, so `import attbench` costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench_config import BenchError, InputError
    from drivers import Actuator, Bench, DeviceError, DeviceInfo, Imu, ImuSample, MotorFeedback, Port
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
    from service.lab.backends.client import Client
    from service.lab.flights import simulate, sweep
    from service.records.arrays import Run, load
    from service.twin.devices import VirtualDevice, World
    from service.twin.physics import Physics

__all__ = [
    "Actuator",
    "Bench",
    "BenchError",
    "Client",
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
    "Port",
    "Prediction",
    "RigModel",
    "Run",
    "Screened",
    "Setpoint",
    "VirtualDevice",
    "World",
    "load",
    "simulate",
    "sweep",
]

_HOMES = {
    "bench_config": "BenchError InputError",
    "drivers": "Actuator Bench DeviceError DeviceInfo Imu ImuSample MotorFeedback Port",
    "service.control": "Controller Drive Estimate Estimator Measurement Prediction RigModel Screened "
    "Setpoint",
    "service.lab.backends.client": "Client",
    "service.lab.flights": "simulate sweep",
    "service.records.arrays": "Run load",
    "service.twin.devices": "VirtualDevice World",
    "service.twin.physics": "Physics",
}

__version__: str

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("attbench")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'attbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
