"""What the two BNO055 drivers share: each poll takes the answer to one request, and sends the next."""

import time
from contextlib import suppress
from math import ceil, inf, radians
from typing import Any, ClassVar, Literal

from bench_config.models import Positive, Table
from drivers.bno055._setup import ACCEL_HZ, ACCEL_RANGE_G, MAG_HZ, Registers, start_raw_mode
from drivers.common import PortName, longest_silence, measure_rates, shortfall, unexpected_answer
from drivers.interfaces import Bench, DeviceError, DeviceInfo, Imu, ImuSample
from drivers.ports import Port
from protocols.bno055 import BAUD, Reply, Status
from protocols.bno055_registers import (
    CHIP_ID,
    COUNTS_PER_M_S2,
    COUNTS_PER_UT,
    DATA,
    GYRO_FULL_SCALE,
    Register,
)
from protocols.units import GRAVITY

# Silence for this long makes the chip drop half a request.
RESYNC_SECONDS = 0.04
_SETUP_TIMEOUT_SECONDS = 0.1
# Together these outlast a power-up, and the longest run of overruns that users have reported.
_SETUP_PATIENCE_SECONDS, _SETUP_TRIES = 1.0, 8
# Behind a slower adapter than this, one overrun would leave the loop with nothing new for three round trips.
# So a second request follows one that is still unanswered, late enough that USB cannot bunch the two.
_SLOW_ROUND_TRIP, _OVERLAP_SECONDS = 0.005, 0.0195
_TIMED_READS = 12  # the computer is busy just then, and the result decides how the loop polls
_SETTLED_SECONDS = 2.0
_BRIEF_LENGTH = 6  # the acceleration comes first
_ZEROS_OF_A_RESTART = 3
# Past the range by more than the chip's own scale error.
_MOST_ACCEL_COUNTS = 1.1 * ACCEL_RANGE_G * GRAVITY * COUNTS_PER_M_S2


class Bno055Options(Table):
    port: PortName
    """Serial port or pyserial URL."""
    gyro_range_deg_s: Literal[2000, 1000, 500, 250, 125] = 2000
    """Fastest rate that the gyro can read. A smaller range has finer counts."""
    gyro_counts_per_deg_s: Positive | None = None
    """The gyro's scale. Left out, 32768 counts span the range; the data sheet's figure is 16."""


class Bno055Base(Imu):
    Options = Bno055Options
    options: Bno055Options
    sends_requests = True
    _protocol: Any  # a module with read_request, write_request and ReplyParser
    _product: ClassVar[str]
    _expected_answer: ClassVar[str]
    _wiring_advice: ClassVar[str]
    _wire_bytes: ClassVar[int | None] = None  # of one reply, where the baud rate is real
    _can_overlap: ClassVar[bool] = False  # its parser then has expect_too

    def __init__(self, options: Bno055Options, bench: Bench) -> None:
        super().__init__(options, bench)
        self._port = Port(options.port, BAUD, "imu")
        self._parser = self._protocol.ReplyParser()
        counts = options.gyro_counts_per_deg_s or GYRO_FULL_SCALE / options.gyro_range_deg_s
        self._gyro_step = radians(1.0 / counts)
        # A reply repeats only its length. After an unanswered request the next asks for one byte more, so
        # that a late reply cannot pass for a new one. The driver gives up when the lengths run out.
        lengths = range(DATA.size, DATA.size + ceil(longest_silence(bench) / RESYNC_SECONDS))
        self._length_count = len(lengths)
        self._length = DATA.size  # of the newest request
        self._requests = {
            length: self._protocol.read_request(Register.DATA, length) for length in (_BRIEF_LENGTH, *lengths)
        }
        self._asked_at: float | None = None
        self._earlier_at: float | None = None  # of the request before, while that is unanswered too
        self._lengthened_at = -inf
        self._timeout, self._round_trip = RESYNC_SECONDS, inf
        self._extra_length = self._unanswered = self._zeros_in_a_row = 0
        self._identified = False

    def open(self) -> DeviceInfo:
        self._port.open()
        self._quieten()
        identity = self._identify()
        chip = Registers(self._port.url, self._read, self._write, self._write_unanswered)
        start_raw_mode(chip, self.options.gyro_range_deg_s)
        self._round_trip = inf
        for _ in range(_TIMED_READS):
            self._read(Register.DATA, DATA.size)
        # The round trip is the quickest of those, and an adapter's delay varies.
        self._timeout = self._round_trip + max(RESYNC_SECONDS, self._round_trip)
        rates = measure_rates(self)
        advice = self._port.latency_advice(self._round_trip) or "Lower loop.rate_hz to match."
        most = min(ACCEL_HZ, self.bench.rate_hz)
        # A sensor that never changed keeps its nominal rate, so that the loop names it as frozen.
        return DeviceInfo(
            identity=identity,
            accel_hz=rates.accel or most,
            mag_hz=rates.mag or min(MAG_HZ, most),
            gyro_hz=rates.gyro or most,
            round_trip=self._round_trip,
            wire_load=self._wire_bytes
            and min(1.0, self._wire_bytes * self._port.byte_time * self.bench.rate_hz),
            warnings=tuple(shortfall(rates.accel, self, advice)),
        )

    def poll(self, now: float) -> ImuSample | None:
        sample = None
        if (data := self._port.read()) and (replies := self._parser.feed(data)):
            sample = self._take(replies[-1], now)
        if self._asked_at is not None and now - self._asked_at > self._timeout:
            self.counters["timeouts"] += 1
            self._asked_at = self._earlier_at = None
            self._note_unanswered(now)
        if self._asked_at is None:
            if self._extra_length and now - self._lengthened_at > _SETTLED_SECONDS:
                self._extra_length = 0
            # Only after a whole reading, so that those keep coming, and not while an old reply may turn up.
            is_brief = self._may_be_brief() and bool(sample and sample.gyro) and not self._extra_length
            self._asked_at, self._length = now, _BRIEF_LENGTH if is_brief else DATA.size + self._extra_length
            self._parser.expect(self._length)
            self._ask(self._requests[self._length])
        elif now - self._asked_at > _OVERLAP_SECONDS and self._may_overlap():
            self._note_unanswered(now)
            self._earlier_at, self._asked_at = self._asked_at, now
            self._length = DATA.size + self._extra_length
            self._parser.expect_too(self._length)
            self._ask(self._requests[self._length])
        return sample

    def close(self) -> None:
        self._port.close()

    def _quieten(self) -> None:
        """End whatever an earlier program left going."""
        self._port.drain(RESYNC_SECONDS, limit=5 * RESYNC_SECONDS)

    def _send(self, request: bytes) -> None:
        """Send during set-up, when waiting is allowed."""
        self._port.write(request)

    def _ask(self, request: bytes) -> None:
        """Send from the tick."""
        self._port.write(request)

    def _note_answer(self, overrun: bool) -> None:
        """Hear how the last request from the tick fared."""

    def _may_be_brief(self) -> bool:
        return False

    def _may_overlap(self) -> bool:
        return self._can_overlap and self._earlier_at is None and self._round_trip > _SLOW_ROUND_TRIP

    def _take(self, reply: Reply, now: float) -> ImuSample | None:
        # Bytes after a reply mean that noise has pushed part of it out.
        is_data = isinstance(reply, bytes) and self._parser.ended_cleanly
        is_newest = isinstance(reply, bytes) and len(reply) == self._length
        is_awaited = is_data and (is_newest or self._earlier_at is not None)
        if self._asked_at is None or not (is_awaited or reply is Status.BUS_OVERRUN):
            self.counters["bad_replies"] += 1
            return None
        # Replies come in order, so one that does not show itself to be the newest request's is the earlier's.
        if is_newest or self._earlier_at is None:
            age, self._asked_at = now - self._asked_at, None
        else:
            age = now - self._earlier_at
        self._earlier_at = None
        self._note_answer(overrun=not is_data)
        if isinstance(reply, bytes):
            self._unanswered = 0
            return self._decode(reply, age)
        # An overrun has no length. If it was an abandoned request's, the newest one's data is still to come.
        if self._unanswered and self._asked_at is None:
            self._change_length(now)
        self.counters["overruns"] += 1
        return None

    def _decode(self, data: bytes, age: float) -> ImuSample | None:
        ax, ay, az, mx, my, mz, gx, gy, gz = counts = DATA.unpack_from(data.ljust(DATA.size, b"\0"))
        self._zeros_in_a_row = 0 if any(counts) else self._zeros_in_a_row + 1
        if self._zeros_in_a_row >= _ZEROS_OF_A_RESTART:
            raise DeviceError(
                f"imu: the BNO055 on {self._port.url} has restarted and gives only zeros. "
                "Check that its supply does not sag when the motors draw current."
            )
        if not 0 < max(abs(ax), abs(ay), abs(az)) < _MOST_ACCEL_COUNTS:
            self.counters["implausible"] += 1
            return None
        step = self._gyro_step
        return ImuSample(
            (ax / COUNTS_PER_M_S2, ay / COUNTS_PER_M_S2, az / COUNTS_PER_M_S2),
            (mx / COUNTS_PER_UT, my / COUNTS_PER_UT, mz / COUNTS_PER_UT) if mx or my or mz else None,
            (gx * step, gy * step, gz * step) if len(data) > _BRIEF_LENGTH else None,
            age,
        )

    def _change_length(self, now: float) -> None:
        self._extra_length, self._lengthened_at = (self._extra_length + 1) % self._length_count, now

    def _note_unanswered(self, now: float) -> None:
        self._change_length(now)
        self._unanswered += 1
        if self._unanswered >= self._length_count:
            raise DeviceError(f"imu: {self._port.url} has stopped answering. Check its cable and power.")

    def _identify(self) -> str:
        """Nothing is written until something has answered in this protocol."""
        self._read(Register.CHIP_ID, 1)
        self._write(Register.PAGE, 0)
        ids = self._read(Register.CHIP_ID, Register.FIRMWARE + 2)
        if ids[0] != CHIP_ID:
            raise DeviceError(
                f"imu: the chip on {self._port.url} has the id {ids[0]:02X} where a BNO055 has A0. "
                "Check imu.driver and the port."
            )
        self._identified = True
        return f"{self._product}, firmware {ids[Register.FIRMWARE + 1]:02X}{ids[Register.FIRMWARE]:02X}"

    def _read(self, register: int, length: int) -> bytes:
        return self._exchange(self._protocol.read_request(register, length), length)

    def _write(self, register: int, value: int) -> None:
        self._exchange(self._protocol.write_request(register, value), 0)

    def _write_unanswered(self, register: int, value: int) -> None:
        with suppress(DeviceError):
            self._send(self._protocol.write_request(register, value))

    def _exchange(self, request: bytes, length: int) -> bytes:
        deadline, tries, heard = time.monotonic() + _SETUP_PATIENCE_SECONDS, 0, b""
        while tries < _SETUP_TRIES or time.monotonic() < deadline:
            tries += 1
            self._port.read()
            self._parser.expect(length)
            self._send(request)
            sent_at = time.monotonic()
            reply, seen = self._await_reply(sent_at + _SETUP_TIMEOUT_SECONDS)
            if isinstance(reply, bytes) or (reply is Status.WRITTEN and not length):
                self._round_trip = min(self._round_trip, time.monotonic() - sent_at)
                return reply if isinstance(reply, bytes) else b""
            heard = seen or heard
            self.counters["overruns" if reply is Status.BUS_OVERRUN else "retries"] += 1
            self._port.drain(RESYNC_SECONDS, limit=2 * RESYNC_SECONDS)
        raise DeviceError(f"imu: {self._port.url} {unexpected_answer(heard)}{self._explain()}")

    def _await_reply(self, deadline: float) -> tuple[Reply | None, bytes]:
        seen = b""
        while (remaining := deadline - time.monotonic()) > 0 and (data := self._port.wait(remaining)):
            seen = (seen + data)[:64]
            if (replies := self._parser.feed(data)) and self._parser.ended_cleanly:
                return replies[-1], seen
        return None, seen

    def _explain(self) -> str:
        if self._identified:
            return " while the BNO055 was being set up. Check its cable and supply, and power-cycle it."
        return f" where {self._expected_answer}. {self._wiring_advice}"
