"""Stock motor controllers on one port or several, driven as one: when any motor stops, they all do."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import Any, ClassVar

from pydantic import AfterValidator

from bench_config import InputError
from drivers.common._gap import Gap, longest_silence
from drivers.common._handshake import printable
from drivers.interfaces import Actuator, Bench, DeviceError, DeviceInfo, MotorFeedback
from drivers.ports import Port
from protocols import ReplyLines

# Of limits.max_sample_age: a little under the loop's own limit, so that the fault can name the port.
_SILENT_SHARE = 0.9
_LONGEST_TICK = 0.05
_ENABLING_SECONDS = 0.6


class Phase(Enum):
    OFF = auto()
    ENABLING = auto()  # told to switch on, with zero torque until that is confirmed
    ON = auto()


class Board(ABC):
    """One port, and the `motors` behind it. They, `speeds` and `positions` go by the rig's motor number."""

    def __init__(self, port: Port, motors: dict[int, Any], driver: Actuator) -> None:
        self.port, self.motors = port, motors
        self.bench, self.counters = driver.bench, driver.counters
        self.phase = Phase.OFF
        self.speeds: dict[int, float] = {}
        self.positions: dict[int, float] = {}
        self.positions_at: dict[int, float] = {}  # when each was asked for; empty if they are not read
        self.fault: str | None = None
        self.tripped = False  # stopped by itself; `fault` follows once the cause is known
        self.heard = False
        self.identified = False
        self.silence = 0.0  # seconds of asking in vain; a pause of our own does not count
        self.gap = Gap(self.bench, port.url)
        self.enabling_for = 0.0
        self.last_junk = b""
        self._lines = ReplyLines()
        self._backlog: deque[bytes] = deque(maxlen=256)
        self._polled_at: float | None = None
        self._written = False

    @abstractmethod
    def set_up(self) -> DeviceInfo:
        """Identify the device, set `identified`, and leave its motors off and ready."""

    @abstractmethod
    def release(self) -> None:
        """After the last stop: see that it arrived, and undo what `set_up` changed."""

    @abstractmethod
    def _take(self, line: bytes, now: float) -> None:
        """Act on a reply, and set `heard` if it is a good and fresh one."""

    @abstractmethod
    def _begin(self, phase: Phase) -> None: ...

    @abstractmethod
    def _command(self, now: float, torques: Sequence[float] | None) -> None:
        """Send this tick's commands, followed by its query."""

    @abstractmethod
    def _query(self, now: float) -> None:
        """Send a query alone. It must not feed a watchdog."""

    def poll(self, now: float) -> None:
        elapsed = 0.0 if self._polled_at is None else min(_LONGEST_TICK, now - self._polled_at)
        self._polled_at, heard_before, self.heard = now, self.heard, False
        if self.gap.opens(now) and self.phase is not Phase.OFF:
            self.write(now, None)
        if data := self.port.read():
            for line in self._lines.feed(data):
                self._take(line, now)
        self.silence = 0.0 if self.heard else self.silence + elapsed
        self.enabling_for = self.enabling_for + elapsed if self.phase is Phase.ENABLING else 0.0
        self.heard |= heard_before
        if self.silence > longest_silence(self.bench):
            raise self.error(self.describe_silence())
        if not self._written:
            self._query(now)
        self._written = False

    def write(self, now: float, torques: Sequence[float] | None) -> None:
        if (torques is None) != (self.phase is Phase.OFF):
            self.phase = Phase.OFF if torques is None else Phase.ENABLING
            self._begin(self.phase)
        self._written = True
        self._command(now, torques)

    def position_by(self, now: float, index: int) -> float:
        """Positions are read in turn, and a wheel can go right round in between."""
        return self.positions[index] + self.speeds[index] * (now - self.positions_at[index])

    def describe_silence(self) -> str:
        if junk := self.last_junk or self._lines.partial:
            return f"{self.port.url} answers only '{printable(junk[:40])}'. Did it restart? Check its supply."
        return f"{self.port.url} stopped answering. Check its cable and power."

    def lines_within(self, seconds: float) -> Iterator[bytes]:
        """Replies as they come. For opening and closing, never for the tick."""
        deadline, expired = time.monotonic() + seconds, False
        while True:
            while self._backlog:
                yield self._backlog.popleft()
            if expired:
                return
            expired = (remaining := deadline - time.monotonic()) <= 0
            self._backlog.extend(self._lines.feed(self.port.wait(max(0.0, remaining))))

    def forget_input(self) -> bytes:
        """Returns the end of what was thrown away."""
        seen = b"\n".join([*self._backlog, self._lines.partial]).strip() + self.port.drain(0.03, 0.3)
        self._lines.partial = b""
        self._backlog.clear()
        return seen

    def error(self, text: str) -> DeviceError:
        return DeviceError(f"actuator: {text}")


class Boards(Actuator):
    _board_class: ClassVar[type[Board]]

    def __init__(self, options: Any, bench: Bench) -> None:
        super().__init__(options, bench)
        if len(options.motors) != bench.motor_count:
            raise InputError(
                f"actuator.motors has {len(options.motors)} entries, and [rig] describes {bench.motor_count} "
                "motors. Give one for each, in the rig's order."
            )
        by_port: dict[str, dict[int, Any]] = {}
        for index, motor in enumerate(options.motors):
            by_port.setdefault(motor.port, {})[index] = motor
        self._boards = [
            self._board_class(Port(url, options.baud, "actuator"), motors, self)
            for url, motors in by_port.items()
        ]
        self._owners = sorted((index, board) for board in self._boards for index in board.motors)
        self._zeros = (0.0,) * bench.motor_count
        self._driving = self._halted = False
        self._latched: str | None = None

    def open(self) -> DeviceInfo:
        # All ports first, so that boards which restart on opening boot side by side.
        for board in self._boards:
            board.port.open()
        found = [board.set_up() for board in self._boards]
        return DeviceInfo(
            identity="; ".join(info.identity for info in found),
            round_trip=max(info.round_trip or 0.0 for info in found),
            wire_load=max(info.wire_load or 0.0 for info in found),
            has_watchdog=all(info.has_watchdog for info in found),
            warnings=tuple(text for info in found for text in info.warnings),
            blockers=tuple(text for info in found for text in info.blockers),
        )

    def poll(self, now: float) -> MotorFeedback | None:
        fault, all_heard = self._latched, True
        try:
            for board in self._boards:
                board.poll(now)
                fault = fault or board.fault or (_overdue(board, now) if self._driving else None)
                all_heard &= board.heard
                self._halted |= self._driving and board.tripped
        except DeviceError:
            self._stop_all(now)
            raise
        if fault and self._driving:
            self._latched, self._halted = fault, True
        if not all_heard:
            return MotorFeedback(None, None, None, fault) if fault else None
        for board in self._boards:
            board.heard = False
        speeds = tuple([board.speeds[index] for index, board in self._owners])
        positions = None
        if self.bench.needs_positions:
            positions = tuple([board.positions[index] for index, board in self._owners])
        elif all(index in board.positions_at for index, board in self._owners):
            positions = tuple([board.position_by(now, index) for index, board in self._owners])
        return MotorFeedback(None, speeds, positions, fault)

    def write(self, now: float, torques: Sequence[float] | None) -> None:
        self._driving = torques is not None
        if torques is None:
            self._halted, self._latched = False, None
        elif self._halted or any(board.gap.is_open for board in self._boards):
            torques = None
        elif all(board.phase is Phase.ON for board in self._boards):
            most = self.bench.max_torque
            torques = [max(-most, min(most, torque)) if torque == torque else 0.0 for torque in torques]
        else:
            # Torque from only some of the motors would point the wrong way.
            torques = self._zeros
        try:
            for board in self._boards:
                board.write(now, torques)
        except DeviceError:
            self._stop_all(now)
            raise

    def close(self) -> None:
        self._stop_all(time.monotonic())
        for board in self._boards:
            if board.identified:
                board.identified = False
                with suppress(DeviceError):
                    board.release()
            board.port.close()

    def _stop_all(self, now: float) -> None:
        self._halted = True
        for board in self._boards:
            if board.phase is not Phase.OFF:
                with suppress(DeviceError):
                    board.write(now, None)


def _overdue(board: Board, now: float) -> str | None:
    if board.gap.is_open:
        return board.gap.fault(now)
    if board.silence > _SILENT_SHARE * board.bench.max_sample_age and not board.bench.ride_through:
        return board.describe_silence()
    if board.enabling_for > _ENABLING_SECONDS:
        return f"A motor on {board.port.url} does not switch on. Check that it is calibrated and powered."
    return None


def distinct_by(key: str) -> AfterValidator:
    """Refuses two motors that have the same port and the same `key`."""

    def check(motors: tuple[Any, ...]) -> tuple[Any, ...]:
        addresses = [(motor.port, getattr(motor, key)) for motor in motors]
        for index, address in enumerate(addresses):
            if (first := addresses.index(address)) != index:
                raise ValueError(f"entries {first} and {index} have the same port and {key}; change one")
        return motors

    return AfterValidator(check)
