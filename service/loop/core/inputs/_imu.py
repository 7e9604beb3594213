"""What the IMU last reported: which vectors are new, and whether it can be relied on."""

from math import dist, hypot, inf

from bench_config.models import Config
from drivers import DeviceInfo, ImuSample
from service.control.signals import Notice
from service.loop.core.inputs._input import Input
from service.maths import GRAVITY, Vector

# A rig turns about its pivot, so its accelerometer reads close to 1 g.
_PLAUSIBLE_GRAVITY = (4.9, 14.7)
# Beyond the range of any IMU in any of its units.
_ABSURD = 1e5
# A slow compass may give the same counts twice in a row by chance.
_COMPASS_PERIODS = 3.5
# Vibration moves a reading by far less than this from one to the next. Noise in the bytes does not.
_WILD_STEP = 0.5 * GRAVITY
# The share of wild steps is averaged over about this many readings, so one or two spikes are not noise.
_WILD_READINGS, _WILD_SHARE = 8, 0.5
_NOTHING = ImuSample(None, None, None)


class ImuInput(Input):
    def __init__(self, config: Config, noise_free: bool) -> None:
        self._max_age = config.limits.max_sample_age
        self._noise_free = noise_free
        self._compass_timeout = inf
        self._accel: Vector | None = None
        self._mag: Vector | None = None
        self._gyro: Vector | None = None
        self._gravity = 0.0  # m/s²: length of the newest acceleration
        self._wild = 0.0  # share of the recent readings
        self._is_replaced = config.truth_replaces_compass
        self.need_compass(config.control.use_compass)
        self._heard_at = self._plausible_at = self._compass_at = self._changed_at = -inf
        self.absence = "The IMU is not connected yet."

    def need_compass(self, needed: bool) -> None:
        self._needs_compass = needed and not self._is_replaced

    def alive_at(self) -> float:
        """When the sensors that are needed last showed life."""
        if self._needs_compass and self.info and self.info.mag_hz:
            return min(self._changed_at, self._compass_at + self._compass_timeout)
        return self._changed_at

    def connect(self, info: DeviceInfo) -> None:
        super().connect(info)
        self._compass_timeout = (
            max(1.2 * self._max_age, _COMPASS_PERIODS / info.mag_hz) if info.mag_hz else inf
        )

    def take(self, time: float, reading: ImuSample | None) -> ImuSample:
        """The vectors that are new. Real sensors are noisy, so one that repeats exactly is a held one."""
        if reading is None or reading.age > self._max_age:
            return _NOTHING
        raw_accel, raw_mag, raw_gyro, age = reading
        self._heard_at = measured_at = time - age
        accel = mag = gyro = None
        if raw_accel is not None and (raw_accel != self._accel or self._noise_free):
            wild = dist(raw_accel, self._accel or raw_accel) > _WILD_STEP
            self._wild += (wild - self._wild) / _WILD_READINGS
            self._accel, self._changed_at = raw_accel, measured_at
            self._gravity = hypot(*raw_accel)
            if 0.0 < self._gravity < _ABSURD:
                accel = raw_accel
            if _PLAUSIBLE_GRAVITY[0] < self._gravity < _PLAUSIBLE_GRAVITY[1]:
                self._plausible_at = measured_at
        if raw_mag is not None and (raw_mag != self._mag or self._noise_free):
            self._mag = raw_mag
            if 0.0 < hypot(*raw_mag) < _ABSURD:
                mag = raw_mag
                self._compass_at = measured_at
        if raw_gyro is not None and (raw_gyro != self._gyro or self._noise_free):
            self._gyro = raw_gyro
            if hypot(*raw_gyro) < _ABSURD:
                gyro = raw_gyro
        return ImuSample(accel, mag, gyro, age)

    def problem(self, time: float) -> Notice | None:
        if self.info is None:
            return Notice("imu_lost", self.absence)
        if self._wild > _WILD_SHARE:
            return Notice(
                "imu_noisy",
                "The accelerometer jumps by over half a g from one reading to the next. "
                "Check the IMU's cable, supply and baud rate, and that it has not come loose.",
            )
        if time - self._plausible_at > self._max_age:
            return self._accelerometer_problem(time)
        # Timed by the accelerometer, so that an IMU that has stopped altogether is not blamed on its compass.
        if self._needs_compass and self._plausible_at - self._compass_at > self._compass_timeout:
            return Notice("compass_frozen", "The compass gives no new readings. Power-cycle the IMU.")
        return None

    def _accelerometer_problem(self, time: float) -> Notice:
        limit, lately = f"over {self._max_age * 1000:.0f} ms", time - self._max_age / 2
        if self._heard_at < lately:
            return Notice("imu_stale", f"No IMU sample for {limit}. Check its cable and power.")
        if _PLAUSIBLE_GRAVITY[0] < self._gravity < _PLAUSIBLE_GRAVITY[1]:
            return Notice(
                "imu_frozen", f"The accelerometer has not changed for {limit}. Power-cycle the IMU."
            )
        return Notice(
            "imu_implausible",
            f"The accelerometer reads {self._gravity:.3g} m/s² where gravity is 9.81. "
            "Check its units and supply, and that the rig is not being shaken.",
        )
