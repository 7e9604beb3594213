"""One SimpleFOC board on the tick. Commands have no checksum, so every echo is checked.

One wrong byte can turn a target into another command, such as a new resistance. So a wrong or missing echo
stops the motors, and they stay off until every setting has been written again and echoed.
"""

from collections import deque
from collections.abc import Sequence
from itertools import cycle, islice
from math import ceil, inf
from typing import Any, NamedTuple

from drivers.common import Board, Phase, check_wire_load, latency_warnings, printable
from drivers.interfaces import Actuator, DeviceInfo
from drivers.ports import Port
from drivers.simplefoc._setup import SimpleFocSetup, TorqueScale
from protocols import decimals_for
from protocols.simplefoc import ANGLE, SPEED, Exchange, enable, reading, setting, target

_TARGET_STEPS = 1000
_FEWEST_DECIMALS, _MOST_DECIMALS = 3, 9
_QUERIES_PER_SECOND = 200
_READING_BYTES = len("MMG-500.\r\n")  # and the decimals
_MOST_WHEELS_WITH_ANGLES = 2  # on one port; with more, asking would delay the news of a fault
_AWAITED = 512
_UNVERIFIED_SECONDS = 2.0
_CLOSING_SECONDS = 0.05
# A silence of the first length explains an echo that is found missing within the second.
_HICCUP_SECONDS, _EXPLAINED_SECONDS = 0.012, 0.05


class Awaited(NamedTuple):
    exchange: Exchange
    sent_at: float


class SimpleFocBoard(Board):
    def __init__(self, port: Port, motors: dict[int, Any], driver: Actuator) -> None:
        super().__init__(port, motors, driver)
        self._setup = SimpleFocSetup(self, driver.options.supply_volts)
        self._drives: list[TorqueScale] = []
        self._letters = {ord(motor.letter) for motor in motors.values()}
        least = self.bench.max_torque / max(motor.torque_constant for motor in motors.values())
        self._decimals = min(_MOST_DECIMALS, max(_FEWEST_DECIMALS, decimals_for(least, _TARGET_STEPS)))
        self._queries_per_tick = ceil(_QUERIES_PER_SECOND / self.bench.rate_hz)
        speeds = {reading(motor.letter, SPEED): (self.speeds, index) for index, motor in motors.items()}
        angles = {reading(motor.letter, ANGLE): (self.positions, index) for index, motor in motors.items()}
        self._readings: dict[Exchange, tuple[dict[int, float], int]] = speeds | angles
        self._offs = [enable(motor.letter, False) for motor in motors.values()]
        self._ons = [enable(motor.letter, True) for motor in motors.values()]
        still_on = [setting(motor.letter, "E", "E1") for motor in motors.values()]
        if self.bench.needs_positions:
            while_off, while_on = [*speeds, *angles], [*speeds, *angles, *still_on]
        elif len(motors) <= _MOST_WHEELS_WITH_ANGLES:
            while_off, while_on = [*speeds, *angles], [*speeds, *still_on, *speeds, *angles]
        else:
            while_off, while_on = [*speeds], [*speeds, *still_on]
        self._while_off, self._while_on = cycle(while_off), cycle(while_on)
        self._awaited: deque[Awaited] = deque(maxlen=_AWAITED)
        self._unverified: deque[Exchange] = deque()
        self._doubted_at = self._hiccup_at = -inf
        self._unconfirmed: list[Exchange] = []  # switches on that have not been echoed
        self._just_begun = False

    def set_up(self) -> DeviceInfo:
        setup, motors = self._setup, self.motors
        self._check_load([self.bench.max_torque / motor.torque_constant for motor in motors.values()])
        setup.identify([motor.letter for motor in motors.values()])
        self.identified = True
        for motor in motors.values():
            setup.switch_off(motor.letter)
        setup.ask(setting("#", str(self._decimals), str(self._decimals)))
        self._drives = [setup.prepare(index, motor, self._decimals) for index, motor in motors.items()]
        for index, motor in motors.items():
            self.speeds[index] = setup.read(motor.letter, SPEED)
            self.positions[index] = setup.read(motor.letter, ANGLE)
        torque, speed = self.bench.max_torque, self.bench.max_speed or 0.0
        return DeviceInfo(
            identity=f"SimpleFOC on {self.port.url}",
            round_trip=setup.round_trip,
            has_watchdog=setup.has_watchdog,
            wire_load=self._check_load([drive.target_for(torque, speed) for drive in self._drives]),
            warnings=(*setup.warnings, *latency_warnings(self.port, setup.round_trip)),
        )

    def release(self) -> None:
        self.forget_input()
        for motor in self.motors.values():
            self._setup.switch_off(motor.letter, _CLOSING_SECONDS)

    def _check_load(self, largest_targets: list[float]) -> float:
        """The echoes are longer than the commands, so theirs is the busier direction."""
        echoes = sum(len(f"M{-value:.{self._decimals}f}\r\n") for value in largest_targets)
        per_tick = echoes + self._queries_per_tick * (_READING_BYTES + self._decimals)
        return check_wire_load("actuator", self.port.url, per_tick * self.bench.rate_hz, self.port.baud)

    def _begin(self, phase: Phase) -> None:
        self._just_begun = True
        self._unconfirmed = list(self._ons) if phase is Phase.ENABLING else []

    def _command(self, now: float, torques: Sequence[float] | None) -> None:
        if torques is None or self._unverified:
            # Repeated on every tick, since nothing else makes up for a lost stop.
            exchanges = list(self._offs)
            stopping = self._just_begun and torques is None
            if stopping:
                exchanges += [target(drive.letter, 0.0, self._decimals) for drive in self._drives]
            if self._send(now, exchanges, stopping) and stopping:
                self._just_begun = False
            return
        exchanges = []
        for drive in self._drives:
            value = drive.target_for(torques[drive.index], self.speeds[drive.index])
            exchanges.append(target(drive.letter, value, self._decimals))
        # After the targets, because switching on brings back whichever came last.
        if self._send(now, exchanges + self._ons if self._just_begun else exchanges):
            self._just_begun = False

    def _query(self, now: float) -> None:
        self._send(now, [])

    def _send(self, now: float, exchanges: list[Exchange], urgent: bool = False) -> bool:
        if not (urgent or self._unverified or self.gap.allows_sending(now)):
            return False
        if self._unverified:
            if now - self._doubted_at > _UNVERIFIED_SECONDS:
                raise self.error(
                    f"{self.port.url} keeps garbling its settings. Check its cable, and restart it."
                )
            exchanges = [*exchanges, self._unverified[0]]
            self._unverified.rotate(-1)
        else:
            queries = self._while_on if self.phase is Phase.ON else self._while_off
            exchanges = [*exchanges, *islice(queries, self._queries_per_tick)]
        data = b"".join([exchange.command for exchange in exchanges])
        if not self.port.write(b"\n" + data if urgent else data, urgent):
            self.counters["unsent"] += 1
            return False
        self._awaited.extend([Awaited(exchange, now) for exchange in exchanges])
        return True

    def _take(self, line: bytes, now: float) -> None:
        if line[0] not in self._letters:
            # The sketch's own printing. If it was an echo after all, the next line shows the gap.
            self.counters["other_lines"] += 1
            self.last_junk = line
            return
        if self.silence > _HICCUP_SECONDS:
            self._hiccup_at = now
        awaited = self._awaited
        place = next((at for at, each in enumerate(awaited) if each.exchange.is_answered_by(line)), None)
        # The echoes repeat while off, so after a gap only the settings' show our place in the queue.
        if place != 0 or (self.gap.is_open and not self._unverified):
            self._doubt(line, now)
        if place is None:
            self.last_junk = line
            return
        for _ in range(place):
            awaited.popleft()
        exchange, sent_at = awaited.popleft()
        fresh = now - sent_at < self.bench.max_sample_age
        if not self.gap.is_open or list(self._unverified) == [exchange]:
            self.gap.hear(now, sent_at)
        self.heard, self.last_junk = self.heard or fresh, b""
        if exchange in self._readings:
            if fresh and place == 0:
                values, index = self._readings[exchange]
                values[index] = exchange.number_in(line) or 0.0
                if values is self.positions:
                    self.positions_at[index] = (sent_at + now) / 2
        elif exchange in self._unconfirmed:
            self._unconfirmed.remove(exchange)
            if not self._unconfirmed:
                self.phase = Phase.ON
        elif exchange in self._unverified:
            self._unverified.remove(exchange)
            if not self._unverified:
                self.fault = None

    def _doubt(self, line: bytes, now: float) -> None:
        self.counters["bad_echoes"] += 1
        sent = self._awaited[0].exchange.command.strip() if self._awaited else b""
        if not self._unverified:
            self._doubted_at = now
        self._unverified = deque(exchange for drive in self._drives for exchange in drive.settings)
        if now - self._hiccup_at < _EXPLAINED_SECONDS:
            self.gap.opens(now, after=-inf)
        if self.phase is Phase.OFF or self.fault or self.gap.is_open:
            return
        if line == sent + b"0" and sent.endswith(b"E"):
            cause = "its watchdog, or it failed to align" if self._setup.has_watchdog else "its sketch"
            self.fault = (
                f"Motor {chr(line[0])} on {self.port.url} was switched off by {cause}. "
                "Check its cable, driver, supply and sensor."
            )
        else:
            self.fault = (
                f"{self.port.url} answered '{printable(line[:40])}' to `{sent.decode()}`, so a command may "
                "have been garbled. Shorten or shield the cable, and keep it away from the motor wires."
            )
