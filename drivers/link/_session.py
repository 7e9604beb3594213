"""One `link` port, which an IMU driver and an actuator driver may hold at the same time.

Each is opened and closed on a thread of its own while the tick uses the other. So whoever reads the port
sorts the frames for both, and the tick only ever tries the lock.
"""

import os
import random
import threading
import time
from collections import Counter, deque
from math import inf

from bench_config.models import Table
from drivers.common import Baud, PortName, check_wire_load, greeting_pause
from drivers.interfaces import DeviceError
from drivers.ports import Port
from protocols.link import BOOTED, Kind
from protocols.link_frames import DELIMITER, Frame, FrameParser, encode_frame

_RESEND_SECONDS = 0.2
QUEUED_FRAMES = 64


class LinkOptions(Table):
    port: PortName
    """Serial port or pyserial URL. An IMU and an actuator may name the same one."""
    baud: Baud = 115200
    """Bits per second, as the sketch's `BAUD`. A faster rate that the board offers is then taken."""


class LinkSession:
    def __init__(self, options: LinkOptions, role: str) -> None:
        self.port = Port(options.port, options.baud, role)
        self.name, self.first_baud = self.port.url, options.baud
        self.may_speed_up = "://" not in options.port  # a bridge would stay at its own rate
        self.inbox: dict[int, deque[Frame]] = {
            kind: deque(maxlen=QUEUED_FRAMES)
            for kind in (Kind.IDENTITY, Kind.STATUS, Kind.SENSOR, Kind.SAMPLE)
        }
        self.boots = 0
        self.failure: str | None = None
        self.loads: dict[str, float] = {}  # bytes per second from the device, by role
        self.lock = threading.Lock()
        self.parser = FrameParser()
        self.first_bytes = b""

    def pump(self) -> None:
        if not self.lock.acquire(blocking=False):
            return
        try:
            while not self.failure and (data := self.port.read()):
                self.first_bytes += data[: 32 - len(self.first_bytes)]
                for frame in self.parser.feed(data):
                    if frame.kind == Kind.IDENTITY and frame.sequence == BOOTED:
                        self.boots += 1
                    elif frame.kind in self.inbox:
                        self.inbox[frame.kind].append(frame)
                # A full read means a backlog, whose newest frames are the ones that matter.
                if len(data) < 1024:
                    break
        except DeviceError as error:
            self.failure = str(error).partition(": ")[2]
        finally:
            self.lock.release()

    def send(self, data: bytes, urgent: bool) -> bool:
        if not self.lock.acquire(blocking=False):
            return False
        try:
            return not self.failure and self.port.write(data, urgent=urgent)
        except DeviceError as error:
            self.failure = str(error).partition(": ")[2]
            return False
        finally:
            self.lock.release()

    def shut(self) -> None:
        with self.lock:
            self.failure = self.failure or f"{self.name} was closed."
            self.port.close()


_sessions: dict[str, LinkSession] = {}
_sessions_lock = threading.Lock()


class LinkEnd:
    """One driver's share of a session."""

    def __init__(self, options: LinkOptions, role: str, counters: Counter[str]) -> None:
        self._options, self._role, self._counters = options, role, counters
        self.session = LinkSession(options, role)
        self._boots: int | None = None
        self._rejected = 0
        self.name = self.session.name
        self.first_byte_time = self.port.byte_time  # all traffic must fit that rate, since a faster may fail
        self.round_trip = inf  # the shortest seen
        # A random start keeps answers to an earlier run from being taken for ours.
        self.sequence = random.randrange(1, 0x8000)

    @property
    def port(self) -> Port:
        return self.session.port

    def join(self, bytes_per_second: float) -> None:
        url, baud = self._options.port, self._options.baud
        check_wire_load(self._role, self.name, bytes_per_second, baud)
        place = url if "://" in url else os.path.realpath(url)
        with _sessions_lock:
            for known, session in list(_sessions.items()):
                if session.failure:
                    _sessions.pop(known).shut()
            shared = _sessions.get(place)
            if shared is None or self._role in shared.loads:
                shared = LinkSession(self._options, self._role)
                shared.port.open()
                _sessions[place] = shared
            elif shared.first_baud != baud:
                raise self.error(f"{self.name} is shared, so imu.baud and actuator.baud must be the same.")
            self.session = shared
            self.reserve(bytes_per_second)

    def start_watching(self) -> None:
        """From here on a boot is a restart, and a damaged frame is counted."""
        self._boots, self._rejected = self.session.boots, self.session.parser.rejected

    def reserve(self, bytes_per_second: float) -> float:
        """Claim a share of the first baud rate, and return the share that both drivers use together."""
        self.session.loads[self._role] = bytes_per_second
        total = sum(list(self.session.loads.values()))
        return check_wire_load(self._role, self.name, total, self._options.baud)

    def request(self, kind: Kind, payload: bytes, answer: Kind, patience: float = 1.0) -> Frame | None:
        """Ask until the answer comes. For `open` and `close`, never for the tick."""
        sent_at: dict[int, float] = {}
        deadline, last_sent = time.monotonic() + patience, -inf
        while True:
            # The clock is read first, so that a pause of this process cannot hide an answer that is waiting.
            expired = time.monotonic() > deadline
            for frame in self.take(answer):
                if frame.sequence in sent_at:
                    self.round_trip = min(self.round_trip, time.monotonic() - sent_at[frame.sequence])
                    return frame
            if expired and sent_at:
                return None
            may_be_booting = self.round_trip == inf and not self.session.boots
            pause = greeting_pause(len(sent_at)) if may_be_booting else _RESEND_SECONDS
            if (now := time.monotonic()) >= last_sent + pause and self.send(kind, payload, resync=True):
                sent_at[self.sequence] = last_sent = now
            elif expired and now > deadline + patience:
                return None
            time.sleep(0.0005)

    def send(self, kind: Kind, payload: bytes = b"", resync: bool = False, urgent: bool = False) -> bool:
        """`resync` first ends whatever half a frame the device holds. False if nothing was sent."""
        sequence = self.sequence + 1 & 0xFFFF
        frame = encode_frame(kind, sequence, payload)
        if self.session.send(DELIMITER + frame if resync or urgent else frame, urgent):
            self.sequence = sequence
            return True
        if self.session.failure:
            raise self.error(self.session.failure)
        self._counters["unsent"] += 1
        return False

    def take(self, kind: Kind) -> list[Frame]:
        session = self.session
        session.pump()
        if session.failure:
            raise self.error(session.failure)
        if self._boots is not None:
            if session.boots != self._boots:
                raise self.fail_as_restarted()
            if (rejected := session.parser.rejected) != self._rejected:
                self._counters["bad_frames"] += rejected - self._rejected
                self._rejected = rejected
        queue = session.inbox[kind]
        return [queue.popleft() for _ in range(len(queue))]

    def fail_as_restarted(self) -> DeviceError:
        return self.fail(f"the device on {self.name} restarted. Check that its supply holds under load.")

    def error(self, text: str) -> DeviceError:
        return DeviceError(f"{self._role}: {text}")

    def close(self) -> None:
        session, self.session = self.session, LinkSession(self._options, self._role)
        self.session.failure = f"{self.name} is not open."
        with _sessions_lock:
            session.loads.pop(self._role, None)
            if session.failure or not session.loads:
                session.shut()

    def fail(self, reason: str) -> DeviceError:
        """Ends the other driver's hold too: only a new connection cures a dead one."""
        self.session.failure = reason
        return self.error(reason)
