"""An MPU-9250, 6500 or 6050 behind a microcontroller that streams its samples as `link` frames."""

import time
from contextlib import suppress
from math import ceil, inf

from drivers.common import WITHOUT_COMPASS
from drivers.interfaces import Bench, DeviceError, DeviceInfo, Imu, ImuSample, Vector
from drivers.link._greeting import greet
from drivers.link._session import QUEUED_FRAMES, LinkEnd, LinkOptions
from protocols.link import CLOCK_STEP, Counts, Feature, Kind, Sample, Sensor, stream_bytes_per_second
from protocols.mpu9250 import CHIP_NAMES

_FASTEST_HZ, _COMPASS_HZ = 1000, 100
_COMPASS_LIFE = 0.05
_MEASURING_SECONDS = 0.3
_STAMP_PERIOD = 0x10000 * CLOCK_STEP
# A ceramic resonator is within 0.5 % of its rate, so lateness that grows faster than this is real.
_CLOCK_DRIFT = 0.01


class LinkImu(Imu):
    Options = LinkOptions

    def __init__(self, options: LinkOptions, bench: Bench) -> None:
        super().__init__(options, bench)
        self._link = LinkEnd(options, "imu", self.counters)
        self._sensor: Sensor | None = None
        self._sequence: int | None = None
        self._stamp: int | None = None
        self._polled_at = self._queued = self._transit = 0.0
        self._compass: Vector | None = None
        self._compass_stamp = 0

    def open(self) -> DeviceInfo:
        link, wanted_hz = self._link, _sample_rate(self.bench)
        link.join(stream_bytes_per_second(wanted_hz, _COMPASS_HZ))
        identity, description, warnings = greet(link, self.bench.motor_count)
        if not identity.features & Feature.IMU:
            raise link.error(f"{description} on {link.name} has no IMU. Check the port.")
        round_trip = link.round_trip
        answer = link.request(Kind.STREAM, wanted_hz.to_bytes(2, "little"), Kind.SENSOR, patience=2.0)
        self._sensor = sensor = self._checked(Sensor.unpack(answer.payload) if answer else None)
        wire_load = link.reserve(stream_bytes_per_second(sensor.rate_hz, sensor.compass_hz))
        self._transit = max(round_trip / 2, stream_bytes_per_second(1, 0) * link.port.byte_time)
        rate_hz, compass_hz = self._measure_rates()
        chip = CHIP_NAMES.get(sensor.chip_id, f"IMU with id {sensor.chip_id:02X}")
        if not compass_hz:
            why = "its compass gives no readings" if sensor.compass_hz else "it has no compass"
            if "925" in chip:
                why += f" (id {sensor.compass_id:02X}, where an AK8963 is 48)"
            warnings.append(f"The sensor is an {chip}, and {why}. {WITHOUT_COMPASS}")
        if rate_hz < 0.9 * wanted_hz:
            warnings.append(
                f"Only {rate_hz:.0f} of {wanted_hz} IMU samples a second arrive. "
                "Check the I2C wiring, or lower loop.rate_hz."
            )
        return DeviceInfo(
            identity=f"{chip} on {description}",
            accel_hz=rate_hz,
            gyro_hz=rate_hz,
            mag_hz=compass_hz or None,
            round_trip=round_trip,
            wire_load=wire_load,
            warnings=tuple(warnings),
        )

    def poll(self, now: float) -> ImuSample | None:
        samples, sensor = self._take_samples(), self._sensor
        if not samples or sensor is None:
            return None
        for sample in samples:
            if sample.compass is not None:
                (x, y, z), (x_step, y_step, z_step) = sample.compass, sensor.compass_steps
                self._compass, self._compass_stamp = (x * x_step, y * y_step, z * z_step), sample.stamp
        newest = samples[-1]
        if _seconds_between(self._compass_stamp, newest.stamp) > _COMPASS_LIFE:
            self._compass = None
        accel, gyro = _scaled(newest.accel, sensor.accel_step), _scaled(newest.gyro, sensor.gyro_step)
        return ImuSample(accel, self._compass, gyro, self._age(now, newest.stamp))

    def close(self) -> None:
        if self._sensor is not None:
            self._sensor = None
            with suppress(DeviceError):
                self._link.send(Kind.STREAM, bytes(2), resync=True)
        self._link.close()

    def _checked(self, sensor: Sensor | None) -> Sensor:
        link = self._link
        if sensor is None:
            raise link.error(f"{link.name} said hello and then fell silent. Check the sensor's I2C wiring.")
        if sensor.rate_hz == 0:
            raise link.error(
                f"the board on {link.name} read the id {sensor.chip_id:02X} where an MPU-9250 has 71. "
                "Check the sensor's supply, and its SDA and SCL wires. For an MPU-6050, which has 68, "
                "upload the sketch that came with this attbench."
            )
        steps = (sensor.accel_step, sensor.gyro_step, *sensor.compass_steps)
        if not all(0 <= value < inf for value in (sensor.rate_hz, sensor.compass_hz, *steps)):
            raise link.error(f"{link.name} gave rates or scales that are not positive. Correct its sketch.")
        return sensor

    def _measure_rates(self) -> tuple[float, float]:
        """Counted against the device's own time stamps, which a busy computer cannot distort."""
        self._take_samples()
        deadline, span = time.monotonic() + 2.0, 0.0
        counted = with_compass = 0
        while span < _MEASURING_SECONDS and (now := time.monotonic()) < deadline:
            samples = self._take_samples()
            # After a pause the queue has overflowed, and the gap is ours.
            stamp = self._stamp if len(samples) < QUEUED_FRAMES else None
            for sample in samples:
                if stamp is not None:
                    span += _seconds_between(stamp, sample.stamp)
                    counted, with_compass = counted + 1, with_compass + (sample.compass is not None)
                stamp = sample.stamp
            if samples:
                self._age(now, samples[-1].stamp)
            time.sleep(0.002)
        if not span:
            raise self._link.error(f"{self._link.name} sends no samples. Check the sensor's I2C wiring.")
        self.counters.clear()
        return round(counted / span, 1), round(with_compass / span, 1)

    def _take_samples(self) -> list[Sample]:
        samples = []
        for frame in self._link.take(Kind.SAMPLE):
            if self._sequence is not None and (lost := frame.sequence - self._sequence - 1 & 0xFFFF):
                self.counters["lost_samples"] += lost
            self._sequence = frame.sequence
            if sample := Sample.unpack(frame.payload):
                samples.append(sample)
        return samples

    def _age(self, now: float, stamp: int) -> float:
        """The two clocks share no origin, so a sample is as late as it is behind the promptest one."""
        if self._stamp is not None:
            waited, measured = now - self._polled_at, _seconds_between(self._stamp, stamp)
            lateness = self._queued + waited * (1 - _CLOCK_DRIFT) - measured
            # After a long pause the stamp may have wrapped, and the comparison starts again.
            self._queued = max(0.0, lateness) if waited < _STAMP_PERIOD else 0.0
        self._stamp, self._polled_at = stamp, now
        return self._transit + self._queued


def imu_traffic(bench: Bench) -> float:
    """Bytes a second at the rate that the chip will take, which divides 1 kHz by a whole number."""
    return stream_bytes_per_second(_FASTEST_HZ / (_FASTEST_HZ // _sample_rate(bench)), _COMPASS_HZ)


def _sample_rate(bench: Bench) -> int:
    return min(_FASTEST_HZ, ceil(bench.rate_hz))


def _seconds_between(earlier: int, later: int) -> float:
    return (later - earlier & 0xFFFF) * CLOCK_STEP


def _scaled(counts: Counts, step: float) -> Vector:
    return (counts[0] * step, counts[1] * step, counts[2] * step)
