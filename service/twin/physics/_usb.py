"""USB serial links, for a simulation that has no wires."""

from collections import deque
from random import Random
from typing import Generic, TypeVar

from drivers import ImuSample, MotorFeedback
from service.twin.model import TrueRig
from service.twin.physics._interface import Readings

T = TypeVar("T")


class UsbLine(Generic[T]):
    """One direction. Each message takes its own time between the two `delays`, but cannot overtake."""

    def __init__(self, delays: tuple[float, float], random: Random) -> None:
        self._delays, self._uniform = delays, random.uniform
        self._messages: deque[tuple[float, T]] = deque()

    def send(self, time: float, message: T) -> None:
        self._messages.append((time + self._uniform(*self._delays), message))

    def newest(self, time: float) -> T | None:
        """The last of the messages that have arrived since the last call."""
        messages, newest = self._messages, None
        while messages and messages[0][0] <= time + 1e-9:
            newest = messages.popleft()[1]
        return newest


class UsbReadings:
    """The way of the IMU's and the motors' readings to the loop."""

    def __init__(self, truth: TrueRig, random: Random) -> None:
        self._is_delayed, self._noise_free = any(truth.usb_delay), truth.chip.noise_free
        self._from_imu = UsbLine[ImuSample](truth.usb_delay, random)
        self._from_motors = UsbLine[MotorFeedback](truth.usb_delay, random)
        self._delivered = ImuSample(None, None, None)

    def carry(self, time: float, sample: ImuSample, feedback: MotorFeedback) -> Readings:
        """Send these, and return the newest that have arrived."""
        if not self._is_delayed:
            return self._without_repeats(sample), feedback
        self._from_imu.send(time, sample)
        self._from_motors.send(time, feedback)
        arrived = self._from_imu.newest(time)
        return arrived and self._without_repeats(arrived), self._from_motors.newest(time)

    def _without_repeats(self, sample: ImuSample) -> ImuSample:
        """The pipeline cannot tell a held reading from a new one without noise, so held ones are left out."""
        if not self._noise_free:
            return sample
        before, self._delivered = self._delivered[:3], sample
        accel, mag, gyro = (None if now is old else now for now, old in zip(sample[:3], before, strict=True))
        return ImuSample(accel, mag, gyro)
