"""Our own plant and sensors as a `Physics`."""

from collections.abc import Sequence
from random import Random

from bench_config.models import Config
from drivers import ImuSample, MotorFeedback
from service.maths import Quaternion, Vector
from service.twin.model import Plant, Sensors
from service.twin.physics._interface import Physics, Readings
from service.twin.physics._usb import UsbReadings


class BuiltIn(Physics):
    def __init__(self, config: Config, seed: int) -> None:
        self.plant = Plant(config)
        self.sensors = sensors = Sensors(config, self.plant, seed)
        self.rates = (sensors.accel_hz, sensors.mag_hz, sensors.gyro_hz)
        self.noise_free = sensors.noise_free
        self._has_shafts = config.rig.kind != "direct"
        self._usb_delay, self._random = self.plant.truth.usb_delay, Random(f"{seed} usb_delay")
        self._readings = UsbReadings(self.plant.truth, self._random)

    def step(self, dt: float, torques: Sequence[float] | None) -> Readings:
        plant = self.plant
        plant.set_torques(torques, self._random.uniform(*self._usb_delay))
        plant.advance(dt)
        if self._has_shafts:
            feedback = MotorFeedback(plant.torques, plant.speeds, plant.positions)
        else:
            feedback = MotorFeedback(plant.torques, None)
        return self._readings.carry(plant.time, ImuSample(*self.sensors.read()), feedback)

    def truth(self) -> tuple[Quaternion, Vector]:
        return self.plant.q, self.plant.rate
