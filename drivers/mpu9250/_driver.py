"""An MPU on /dev/i2c-N. A transfer can take seconds, so each poll only asks a thread for the next."""

import errno
import threading
import time
from collections import deque
from math import hypot, inf
from queue import SimpleQueue
from typing import Annotated

from pydantic import Field

from bench_config.models import Flag, Table, Whole
from drivers.common import WITHOUT_COMPASS, PortName, longest_silence, measure_rates, shortfall
from drivers.interfaces import Bench, DeviceError, DeviceInfo, Imu, ImuSample, Vector
from drivers.mpu9250._chip import Mpu9250Chip
from drivers.ports import bus_at
from protocols.units import GRAVITY

_COMPASS_HZ = 100.0
_SUSPECT_ACCEL = 1.5 * GRAVITY
_CLOSE_SECONDS = 0.2


class Mpu9250I2cOptions(Table):
    port: PortName
    """The bus, such as /dev/i2c-1."""
    address: Annotated[Whole, Field(ge=0x68, le=0x69)] = 0x68
    """0x68, or 0x69 with pin AD0 high."""
    compass: Flag = True
    """False runs without the compass, as an MPU-6050 or 6500 must. Heading then drifts."""


class Mpu9250I2c(Imu):
    Options = Mpu9250I2cOptions
    options: Mpu9250I2cOptions
    sends_requests = True

    def __init__(self, options: Mpu9250I2cOptions, bench: Bench) -> None:
        super().__init__(options, bench)
        self._bus = bus_at(options.port)
        self._chip = Mpu9250Chip(self._bus, options.address)
        self._reader = threading.Thread(target=self._keep_reading, name="i2c", daemon=True)
        self._orders: SimpleQueue[bool] = SimpleQueue()  # True to read, False to end
        self._newest: deque[tuple[tuple[Vector, Vector | None, Vector], float]] = deque(maxlen=1)
        self._failure: str | None = None
        self._round_trip = inf
        # The reader must not add keys while the loop copies the counters.
        self.counters.update(bus_errors=0, bad_compass_readings=0)

    def open(self) -> DeviceInfo:
        self._bus.open(self.options.address)
        self._chip.start(self.options.compass)
        self._reader.start()
        rates = measure_rates(self)
        if rates.samples is None:
            raise DeviceError(
                f"imu: {self._bus.name} gives fewer than two samples a second. Check the bridge and wiring."
            )
        warnings = shortfall(
            rates.accel,
            self,
            f"One read takes {self._round_trip * 1000:.1f} ms. Run the bus at 400 kHz; with a USB bridge, "
            "lower loop.rate_hz or use a microcontroller and the mpu9250 driver.",
        )
        blockers = []
        if not self.options.compass:
            warnings.append(f"imu.compass is off. {WITHOUT_COMPASS}")
        elif not self._chip.has_compass:
            blockers.append(
                f"This {self._chip.name} has no compass, like many a board sold as an MPU-9250. "
                f"To run without one, set imu.compass = false. {WITHOUT_COMPASS}"
            )
        return DeviceInfo(
            identity=self._chip.name + (" with AK8963" if self._chip.has_compass else ""),
            accel_hz=rates.accel or rates.samples,
            mag_hz=(rates.mag or min(_COMPASS_HZ, rates.samples)) if self._chip.has_compass else None,
            gyro_hz=rates.gyro or rates.samples,
            round_trip=self._round_trip,
            warnings=tuple(warnings),
            blockers=tuple(blockers),
        )

    def poll(self, now: float) -> ImuSample | None:
        if self._failure:
            raise DeviceError(self._failure)
        sample = None
        if self._newest:
            vectors, asked_at = self._newest.pop()
            sample = ImuSample(*vectors, max(0.0, now - asked_at))
        if self._orders.empty():
            self._orders.put(True)
        return sample

    def close(self) -> None:
        if self._reader.ident is None:
            self._bus.close()
        else:
            # The reader closes the bus, since it may be in the middle of a transfer.
            self._orders.put(False)
            self._reader.join(_CLOSE_SECONDS)

    def _keep_reading(self) -> None:
        give_up_at = inf
        try:
            while self._orders.get():
                try:
                    self._read_once()
                    give_up_at = inf
                except OSError as error:
                    self.counters["bus_errors"] += 1
                    now = time.monotonic()
                    give_up_at = min(give_up_at, now + longest_silence(self.bench))
                    if now > give_up_at or error.errno == errno.ENODEV:
                        raise DeviceError(
                            f"imu: lost {self._bus.name} ({error.strerror}). Check its wiring and power."
                        ) from None
        except DeviceError as error:
            self._failure = str(error)
        finally:
            self._bus.close()

    def _read_once(self) -> None:
        asked_at = time.monotonic()
        vectors = self._chip.read()
        self._round_trip = min(self._round_trip, time.monotonic() - asked_at)
        # A chip that has restarted stops copying the compass, and reads gravity double.
        lacks_field = self._chip.has_compass and vectors[1] is None
        if (lacks_field or hypot(*vectors[0]) > _SUSPECT_ACCEL) and not self._chip.keeps_settings():
            raise DeviceError(
                f"imu: the {self._chip.name} on {self._bus.name} has restarted. "
                "Check that its supply does not sag when the motors draw current."
            )
        self.counters["bad_compass_readings"] += lacks_field
        self._newest.append((vectors, asked_at))
