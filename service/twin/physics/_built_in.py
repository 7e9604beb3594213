"""Our own plant and sensors as a `Physics`."""

from collections.abc import Sequence
from random import Random

from bench_config.models import Config
from drivers import ImuSample, MotorFeedback
from service.maths import Quaternion, Vector
from service.twin.model import Plant, Sensors
from service.twin.physics._interface import Physics, Readings
from service.twin.physics._usb import UsbLine


class BuiltIn(Physics):
    def __init__(self, config: Config, seed: int) -> None:
        self.plant = Plant(config)
        self.sensors = sensors = Sensors(config, self.plant, seed)
        self.rates = (sensors.accel_hz, sensors.mag_hz, sensors.gyro_hz)
        self.noise_free = sensors.noise_free
        self._has_shafts = config.rig.kind != "direct"
        self._usb_delay, self._random = self.plant.truth.usb_delay, Random(f"{seed} usb_delay")
        self._from_imu = UsbLine[ImuSample](self._usb_delay, self._random)
        self._from_motors = UsbLine[MotorFeedback](self._usb_delay, self._random)
        self._delivered = ImuSample(None, None, None)

    def step(self, dt: float, torques: Sequence[float] | None) -> Readings:
        plant, delayed = self.plant, self._usb_delay[1] > 0.0
        if delayed:
            plant.set_torques(torques, self._random.uniform(*self._usb_delay))
        else:
            plant.set_torques(torques)
        plant.advance(dt)
        sample: ImuSample | None = ImuSample(*self.sensors.read())
        feedback: MotorFeedback | None
        if self._has_shafts:
            feedback = MotorFeedback(plant.torques, plant.speeds, plant.positions)
        else:
            feedback = MotorFeedback(plant.torques, None)
        if delayed and sample:
            self._from_imu.send(plant.time, sample)
            self._from_motors.send(plant.time, feedback)
            sample, feedback = self._from_imu.newest(plant.time), self._from_motors.newest(plant.time)
        if sample and self.noise_free:
            sample, self._delivered = without_repeats(sample, self._delivered), sample
        return sample, feedback

    def truth(self) -> tuple[Quaternion, Vector]:
        return self.plant.q, self.plant.rate


def without_repeats(sample: ImuSample, before: ImuSample) -> ImuSample:
    """The pipeline cannot tell a held reading from a new one without noise, so held ones are left out."""
    accel, mag, gyro = (None if now is old else now for now, old in zip(sample[:3], before[:3], strict=True))
    return ImuSample(accel, mag, gyro)
