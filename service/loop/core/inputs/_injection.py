"""Sensor faults on request, put in where the driver's readings enter, so they work on real rigs too."""

from math import inf
from typing import Literal

from bench_config.models import Positive, Table
from drivers import ImuSample
from service.maths import add

InjectedFault = Literal[
    "gyro_frozen",
    "gyro_dropout",
    "gyro_runaway",
    "compass_frozen",
    "compass_disturbed",
    "imu_frozen",
    "imu_silent",
    "none",
]

_RUNAWAY_RAD_S2 = 0.5
_STRAY_FIELD_UT = (15.0, -10.0, 10.0)


class Injection(Table):
    fault: InjectedFault
    """What to do to the IMU's readings; `none` ends the present fault."""
    duration: Positive | None = None
    """Seconds until it ends by itself. Left out, it lasts until `none` or a reset."""


class Injector:
    def __init__(self) -> None:
        self.fault: InjectedFault = "none"
        self._began = 0.0
        self._ends = inf

    def begin(self, injection: Injection, time: float) -> None:
        self.fault, self._began = injection.fault, time
        self._ends = time + (injection.duration or inf)

    def end(self) -> None:
        self.fault = "none"

    def warnings(self) -> list[str]:
        return [] if self.fault == "none" else [f"The injected fault {self.fault} is in force."]

    def spoil(self, time: float, reading: ImuSample | None) -> ImuSample | None:
        if time > self._ends:
            self.fault = "none"
        if reading is None or self.fault == "imu_silent":
            return None
        # A frozen vector repeats, and a repeated vector is no reading.
        match self.fault:
            case "gyro_frozen" | "gyro_dropout":
                return reading._replace(gyro=None)
            case "compass_frozen":
                return reading._replace(mag=None)
            case "imu_frozen":
                return ImuSample(None, None, None, reading.age)
            case "gyro_runaway" if reading.gyro:
                drift = _RUNAWAY_RAD_S2 * (time - self._began)
                return reading._replace(gyro=add(reading.gyro, (drift, -drift, drift)))
            case "compass_disturbed" if reading.mag:
                return reading._replace(mag=add(reading.mag, _STRAY_FIELD_UT))
        return reading
