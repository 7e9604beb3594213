"""One ODrive on the tick: torque out, and one query at a time for speed, state and errors.

Replies do not name their query. So a query that goes unanswered is repeated, and the one after it always
has a reply of the other shape, two numbers or one. A late reply can then never be taken for another's.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import cycle
from math import tau
from typing import Any

from drivers.common import Board, Phase, check_wire_load, latency_warnings
from drivers.interfaces import Actuator, DeviceInfo
from drivers.odrive._setup import ODriveSetup
from drivers.ports import Port
from protocols import decimals_for
from protocols.odrive import (
    CLOSED_LOOP,
    IDLE,
    RESYNC,
    Detail,
    command,
    describe_detail,
    describe_errors,
    parse_reply,
    torque_command,
)
from protocols.units import WATCHDOG_SECONDS

_TORQUE_STEPS = 5000
_MEAN_QUERY_BYTES = 16.5
_RETRY_SECONDS = 0.025
_CLOSING_SECONDS = 0.05


class Topic(Enum):
    MOTION = auto()
    STATE = auto()
    ERRORS = auto()
    STOP_REASON = auto()
    WATCHDOG = auto()
    DETAIL = auto()  # the first of the axis's `Inquiry.unread`


# These tell why a motor stopped, which stays true after we have switched it off too.
_LASTING = (Topic.STOP_REASON, Topic.DETAIL)


@dataclass
class Query:
    topic: Topic
    axis: int
    era: int  # an answer from before the last switch on or off says nothing about after it
    first_sent: float
    last_sent: float
    text: bytes


@dataclass
class Inquiry:
    """An axis's error, while the words that explain it are read. Clearing it would erase them."""

    errors: int
    unread: list[Detail]
    causes: list[str]


class ODriveBoard(Board):
    def __init__(self, port: Port, motors: dict[int, Any], driver: Actuator) -> None:
        super().__init__(port, motors, driver)
        self._indices: dict[int, int] = {motor.axis: index for index, motor in motors.items()}
        self._setup = ODriveSetup(self)
        self._decimals = decimals_for(self.bench.max_torque, _TORQUE_STEPS)
        self._texts: dict[tuple[Topic, int], bytes] = {}
        self._motions, self._states = cycle(self._indices), cycle(self._indices)
        idle_topics = (Topic.STATE, Topic.ERRORS, Topic.WATCHDOG)
        self._idle_checks = cycle([(topic, axis) for topic in idle_topics for axis in self._indices])
        self._urgent_checks: deque[tuple[Topic, int]] = deque()
        self._asked: Query | None = None
        self._motion_is_next = False
        self._era = 0
        self._orders = b""  # kept until the port takes them
        self._stopping = False
        self._faults: dict[int, str] = {}
        self._inquiries: dict[int, Inquiry] = {}

    def set_up(self) -> DeviceInfo:
        setup, rate_hz = self._setup, self.bench.rate_hz
        longest = len(f"c 0 {-self.bench.max_torque:.{self._decimals}f}*100\n")
        traffic = rate_hz * (len(self._indices) * longest + _MEAN_QUERY_BYTES)
        wire_load = check_wire_load("actuator", self.port.url, traffic, self.port.baud)
        setup.identify()
        self.identified = True
        paths = {
            Topic.STATE: "current_state",
            Topic.ERRORS: setup.dialect.present_errors,
            Topic.STOP_REASON: setup.dialect.stop_reason,
            Topic.WATCHDOG: "config.enable_watchdog",
        }
        for axis in self._indices:
            setup.prepare(axis)
            self._note_motion(axis, setup.ask(f"f {axis}", 2))
            self._texts[Topic.MOTION, axis] = command(f"f {axis}", setup.checked)
            for topic, path in paths.items():
                self._texts[topic, axis] = command(f"r axis{axis}.{path}", setup.checked)
        setup.finish(min(self._indices))
        warnings = setup.warnings + latency_warnings(self.port, setup.round_trip)
        each_query = (setup.round_trip * rate_hz // 1 + 1) / rate_hz
        if (noticing := (2 * len(self._indices) + 1) * each_query) > 1.3 * WATCHDOG_SECONDS:
            warnings.append(
                f"A fault on {self.port.url} may go unnoticed for {noticing * 1000:.0f} ms. "
                "Raise loop.rate_hz, or use a quicker connection."
            )
        return DeviceInfo(
            identity=f"{setup.name} on {self.port.url}",
            round_trip=setup.round_trip,
            wire_load=wire_load,
            has_watchdog=True,
            warnings=tuple(warnings),
            blockers=tuple(setup.blockers),
        )

    def release(self) -> None:
        self.forget_input()
        for axis in self._indices:
            self._setup.switch_off(axis, _CLOSING_SECONDS)
        self._setup.restore()

    def _begin(self, phase: Phase) -> None:
        self._era += 1
        self._stopping = phase is Phase.OFF
        if phase is Phase.OFF:
            self._orders = b"".join([_request(axis, IDLE) for axis in self._indices])
            self._urgent_checks = deque(check for check in self._urgent_checks if check[0] in _LASTING)
            if self.gap.is_open:
                # Switching on again clears the errors, and the gap explains only the watchdog's.
                self._urgent_checks.extend((Topic.STOP_REASON, axis) for axis in self._indices)
        else:
            # The watchdog also expires while idle, and its error would refuse the request.
            clears = dict.fromkeys(self._setup.clear_errors(axis) for axis in self._indices)
            self._orders = b"".join([*clears, *[_request(axis, CLOSED_LOOP) for axis in self._indices]])
            topics = (Topic.WATCHDOG, Topic.STATE)
            self._urgent_checks = deque((topic, axis) for topic in topics for axis in self._indices)
            self.tripped = False
            self._inquiries.clear()

    def _command(self, now: float, torques: Sequence[float] | None) -> None:
        # Zero torque goes out while off too: it feeds the watchdog, and makes up for a lost stop.
        lines = [
            torque_command(axis, 0.0 if torques is None else torques[index], self._decimals)
            for axis, index in self._indices.items()
        ]
        data = b"".join(lines) + self._orders + self._due_query(now)
        if self.port.write(RESYNC + data if self._stopping else data, urgent=self._stopping):
            self._orders, self._stopping = b"", False
        else:
            self.counters["unsent"] += 1

    def _query(self, now: float) -> None:
        if line := self._due_query(now):
            self.port.write(line)

    def _due_query(self, now: float) -> bytes:
        if (asked := self._asked) is not None:
            if now - asked.last_sent < _RETRY_SECONDS + self._setup.round_trip:
                return b""
            self.counters["unanswered"] += 1
            asked.last_sent = now
            return asked.text
        if self._motion_is_next:
            topic, axis = Topic.MOTION, next(self._motions)
        elif self._urgent_checks:
            topic, axis = self._urgent_checks[0]
        elif self.phase is Phase.OFF:
            topic, axis = next(self._idle_checks)
        else:
            topic, axis = Topic.STATE, next(self._states)
        if topic is Topic.DETAIL:
            path = self._inquiries[axis].unread[0].path.format(axis=axis)
            self._texts[topic, axis] = command(f"r {path}", self._setup.checked)
        self._asked = Query(topic, axis, self._era, now, now, self._texts[topic, axis])
        return self._asked.text

    def _take(self, line: bytes, now: float) -> None:
        asked, numbers = self._asked, parse_reply(line, self._setup.checked)
        if asked is None or numbers is None or len(numbers) != (2 if asked.topic is Topic.MOTION else 1):
            self.counters["bad_replies"] += 1
            self.last_junk = line
            return
        self._asked, self.last_junk = None, b""
        fresh = now - asked.first_sent < self.bench.max_sample_age
        self.heard |= fresh
        if not (self.gap.is_open and self._urgent_checks):
            self.gap.hear(now, asked.first_sent)
        if asked.topic is Topic.MOTION:
            if fresh:
                self._note_motion(asked.axis, numbers)
                # It went out behind that tick's torques, and was answered before this tick.
                self.positions_at[self._indices[asked.axis]] = (asked.last_sent + now) / 2
            self._motion_is_next = False
            return
        if asked.era == self._era or asked.topic in _LASTING:
            if self._urgent_checks and self._urgent_checks[0] == (asked.topic, asked.axis):
                self._urgent_checks.popleft()
            self._judge(asked.topic, asked.axis, int(max(0, min(numbers[0], 2**32))))
            if self.phase is Phase.ENABLING and not (self._urgent_checks or self.tripped):
                self.phase = Phase.ON
        self._motion_is_next = asked.last_sent != asked.first_sent or not self._urgent_checks

    def _judge(self, topic: Topic, axis: int, value: int) -> None:
        if topic is Topic.STOP_REASON and self.gap.is_open:
            value &= ~self._setup.dialect.watchdog_bit
        if topic is Topic.WATCHDOG and value != 1:
            raise self.error(
                f"the ODrive on {self.port.url} restarted. Check that its supply holds under load."
            )
        if topic is Topic.STATE and self.phase is Phase.OFF:
            if value != IDLE:
                self._order(_request(axis, IDLE))
        elif topic is Topic.STATE and value != CLOSED_LOOP:
            self.tripped |= self.phase is Phase.ON
            if not (self._faults.get(axis) or axis in self._inquiries):
                self._urgent_checks.appendleft((Topic.STOP_REASON, axis))
        elif topic is Topic.STOP_REASON and (value or self.tripped):
            self.tripped = True
            self._inquire(axis, value)
        elif topic is Topic.STOP_REASON and self.phase is Phase.ENABLING:
            self._order(_request(axis, CLOSED_LOOP))
            self._urgent_checks.append((Topic.STATE, axis))
        elif topic is Topic.ERRORS:
            self.tripped = False
            if errors := value & ~self._setup.dialect.watchdog_bit:
                self._inquire(axis, errors)
                return
            self._set_fault(axis, None)
            if value:
                self._order(self._setup.clear_errors(axis))
        elif topic is Topic.DETAIL and (inquiry := self._inquiries.get(axis)):
            inquiry.causes += describe_detail(value, inquiry.unread.pop(0))
            self._pursue(axis)

    def _inquire(self, axis: int, errors: int) -> None:
        if axis not in self._inquiries:
            unread = [detail for detail in self._setup.details if detail.axis_bit & errors]
            self._inquiries[axis] = Inquiry(errors, unread, [])
            self._pursue(axis)

    def _pursue(self, axis: int) -> None:
        if self._inquiries[axis].unread:
            self._urgent_checks.appendleft((Topic.DETAIL, axis))
            return
        inquiry = self._inquiries.pop(axis)
        self._set_fault(axis, inquiry.errors, inquiry.causes)
        if not self.tripped:
            # Cleared while idle, an error comes straight back if its cause is still there.
            self._order(self._setup.clear_errors(axis))

    def _set_fault(self, axis: int, errors: int | None, causes: Sequence[str] = ()) -> None:
        where, dialect = f"ODrive axis {axis} on {self.port.url}", self._setup.dialect
        if errors is None:
            self._faults.pop(axis, None)
        elif errors == dialect.watchdog_bit:
            self._faults[axis] = (
                f"The watchdog of {where} switched it off: no torque reached it for 100 ms. "
                "Check the cable and the computer's load."
            )
        elif errors:
            described = describe_errors(errors, dialect, causes)
            self._faults[axis] = f"{where} reports {described}. Check its supply, wiring and limits."
        else:
            self._faults[axis] = f"{where} went idle with no error. Did it restart, or is odrivetool running?"
        self.fault = next(iter(self._faults.values()), None)

    def _order(self, line: bytes) -> None:
        if line not in self._orders:
            self._orders += line

    def _note_motion(self, axis: int, turns: tuple[float, ...]) -> None:
        index = self._indices[axis]
        self.positions[index], self.speeds[index] = turns[0] * tau, turns[1] * tau


def _request(axis: int, state: int) -> bytes:
    return command(f"w axis{axis}.requested_state {state}")
