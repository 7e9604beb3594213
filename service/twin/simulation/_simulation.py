"""The real pipeline against the twin, on a fake clock and with no wires between them."""

from collections.abc import Callable
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from drivers import DeviceInfo, ImuSample, MotorFeedback
from service.loop.core import Pipeline, TickResult, connected
from service.twin.model import Plant, Sensors

_TRUTH_KEYS = (*(f"true_q_{part}" for part in "wxyz"), *(f"true_rate_{part}" for part in "xyz"))


class Simulation:
    """After `step`, the plant is at the instant of the tick just run, so it compares with its sample."""

    def __init__(self, config: Config, seed: int | None = None, epoch: float = 0.0) -> None:
        self.plant = Plant(config)
        self.sensors = sensors = Sensors(config, self.plant, seed)
        self.pipeline = Pipeline(config, epoch, noise_free=sensors.noise_free)
        self._rate_hz, self._kind = config.loop.rate_hz, config.rig.kind
        self._epoch, self._number = epoch, 0
        # One reading a tick is all that the loop can see.
        accel_hz, mag_hz, gyro_hz = (
            min(hz, self._rate_hz) for hz in (sensors.accel_hz, sensors.mag_hz, sensors.gyro_hz)
        )
        imu = DeviceInfo(identity="the twin's sensors", accel_hz=accel_hz, mag_hz=mag_hz, gyro_hz=gyro_hz)
        self.pipeline.apply(connected("imu", imu))
        self.pipeline.apply(
            connected("actuator", DeviceInfo(identity="the twin's motors", has_watchdog=True))
        )
        self._readings: tuple[object, object, object] = (None, None, None)

    def step(self) -> TickResult:
        plant, number = self.plant, self._number
        time = number / self._rate_hz
        plant.advance(time - plant.time)
        feedback = MotorFeedback(
            plant.torques,
            None if self._kind == "direct" else plant.speeds,
            plant.positions if self._kind == "gimbal" else None,
        )
        result = self.pipeline.tick(number, time, self._read(), feedback)
        plant.set_torques(result.motor_torques)
        self._number = number + 1
        return result

    def wait_until_ready(self, after_tick: Callable[[], None] = lambda: None, timeout: float = 30.0) -> None:
        """Tick, disarmed, until the rig can be armed."""
        gives_up = self.plant.time + timeout
        while True:
            self.step()
            after_tick()
            if self.pipeline.state == "starting" and self.plant.time < gives_up:
                continue
            failed = {check.name: check.message for check in self.pipeline.checks() if not check.ok}
            if not failed:
                return
            if failed.keys() == {"reference"}:
                raise InputError(failed["reference"])
            if self.plant.time >= gives_up:
                raise BenchError(f"The twin could not be armed in {timeout:g} s. {' '.join(failed.values())}")

    def truth(self) -> dict[str, Any]:
        values = dict(zip(_TRUTH_KEYS, self.plant.q + self.plant.rate, strict=True))
        return {"timestamp": self._epoch + self.pipeline.last.time, **values}

    def _read(self) -> ImuSample:
        accel, mag, gyro = now = self.sensors.read()
        if not self.sensors.noise_free:
            return ImuSample(accel, mag, gyro)
        # The pipeline cannot tell a held reading from a new one without noise, so held ones are left out.
        (old_accel, old_mag, old_gyro), self._readings = self._readings, now
        return ImuSample(
            None if accel is old_accel else accel,
            None if mag is old_mag else mag,
            None if gyro is old_gyro else gyro,
        )
