"""A probe on the twin: two drivers over its physics, and a clock that moves only when the probe sleeps."""

from collections.abc import Sequence

from bench_config.models import Config
from drivers import Actuator, DeviceInfo, Imu, ImuSample, MotorFeedback
from protocols.units import WATCHDOG_SECONDS
from service.lab.check._probe import Probe
from service.twin.physics import Physics, Readings, build_physics


def twin_probe(config: Config, raw: bool) -> Probe:
    physics = build_physics(config)
    world = _World(physics, 1.0 / config.loop.rate_hz)
    imu, motors = _TwinImu(world), _TwinMotors(world)
    return Probe(config, imu, motors, lambda: world.time, world.sleep, raw=raw, noise_free=physics.noise_free)


class _World:
    def __init__(self, physics: Physics, period: float) -> None:
        self.physics, self._period = physics, period
        self.time = self.commanded_at = 0.0
        self.torques: tuple[float, ...] | None = None
        self.readings: Readings = (None, None)

    def sleep(self, seconds: float) -> None:
        """The probe only ever waits for its next tick."""
        is_fed = self.time - self.commanded_at < WATCHDOG_SECONDS - self._period / 2
        self.readings = self.physics.step(self._period, self.torques if is_fed else None)
        self.time += seconds


class _TwinDevice:
    def __init__(self, world: _World) -> None:
        self._world = world

    def close(self) -> None:
        pass


class _TwinImu(_TwinDevice, Imu):
    def open(self) -> DeviceInfo:
        accel, mag, gyro = self._world.physics.rates
        return DeviceInfo(identity="the twin's sensors", accel_hz=accel, mag_hz=mag, gyro_hz=gyro)

    def poll(self, now: float) -> ImuSample | None:
        return self._world.readings[0]


class _TwinMotors(_TwinDevice, Actuator):
    def open(self) -> DeviceInfo:
        return DeviceInfo(identity="the twin's motors", has_watchdog=True)

    def poll(self, now: float) -> MotorFeedback | None:
        return self._world.readings[1]

    def write(self, now: float, torques: Sequence[float] | None) -> None:
        self._world.torques = None if torques is None else tuple(torques)
        self._world.commanded_at = self._world.time
