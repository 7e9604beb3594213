"""What a listener's process does."""

import json
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from struct import Struct

from drivers.network._mailbox import Mailbox
from protocols.datagrams import MOST_BYTES, parse_answer, parse_attitude, unit_quaternion

# Linux's numbers, which Python does not name.
_SO_TIMESTAMP, _SO_RXQ_OVFL = 29, 40
_TIMEVAL, _DROPS = Struct("@ll"), Struct("@I")

# Taking over this share of a core, on average over so many datagrams, is a flood.
_FLOOD_SHARE, _FLOOD_COUNT = 0.1, 50
# A smaller timestamp is on some clock of the sender's own. This is the year 2001.
_UNIX_TIMES = 1e9
_EARLIEST, _LATEST = -0.02, 0.5  # seconds from a frame's timestamp to its arrival
_TIMEOUT_SECONDS = 10


def answers(mailbox: Mailbox, descriptor: int, peer: str, urgent: bool, packed: bool) -> None:
    for data, _ in _datagrams(mailbox, descriptor, peer, urgent):
        try:
            mailbox.post(0.0, parse_answer(data, packed))
        except ValueError:
            mailbox.count("malformed")


def attitudes(mailbox: Mailbox, descriptor: int, peer: str | None, urgent: bool) -> None:
    for data, arrived in _datagrams(mailbox, descriptor, peer, urgent):
        try:
            q, stamp = parse_attitude(data)
        except ValueError:
            mailbox.count("malformed")
            continue
        stamp = stamp if stamp and stamp > _UNIX_TIMES else arrived
        if q is None:
            mailbox.count("unseen")
        elif not _EARLIEST < arrived - stamp < _LATEST:
            mailbox.count("mistimed")
        else:
            mailbox.post(stamp - time.time() + time.monotonic(), q)


def frames(mailbox: Mailbox, system: str, settings: dict[str, str], body: str) -> None:
    """The package may wait for ever, and holds the GIL while it connects. So an alarm ends this process."""
    import motioncapture

    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_TIMEOUT_SECONDS)
    while True:
        with suppress(RuntimeError):
            capture = motioncapture.connect(system, settings)
            while True:
                capture.waitForNextFrame()
                arrived = time.monotonic()
                signal.alarm(_TIMEOUT_SECONDS)
                # It leaves out a body whose markers are lost.
                seen = getattr(capture.rigidBodies.get(body), "rotation", None)
                if q := seen and unit_quaternion((seen.w, seen.x, seen.y, seen.z)):
                    mailbox.post(arrived, q)
                else:
                    mailbox.count("unseen")
        time.sleep(1.0)


def _datagrams(
    mailbox: Mailbox, descriptor: int, peer: str | None, urgent: bool
) -> Iterator[tuple[bytes, float]]:
    """Each with the Unix time at which the kernel got it, however long it then waited for this process."""
    udp = socket.socket(fileno=descriptor)
    for option in (_SO_TIMESTAMP, _SO_RXQ_OVFL) if sys.platform == "linux" else ():
        with suppress(OSError):
            udp.setsockopt(socket.SOL_SOCKET, option, 1)
    for _ in _turns(urgent):
        data, notes, _, (sender, _) = udp.recvmsg(MOST_BYTES + 1, 128)
        arrived = time.time()
        for _, kind, note in notes:
            if kind == _SO_TIMESTAMP:
                seconds, microseconds = _TIMEVAL.unpack(note)
                arrived = seconds + 1e-6 * microseconds
            elif kind == _SO_RXQ_OVFL:
                (mailbox.counts["overflowed"],) = _DROPS.unpack(note)
        if peer not in (None, sender):
            mailbox.count("strangers")
        elif len(data) > MOST_BYTES:
            mailbox.count("oversized")
        else:
            yield data, arrived


def _turns(urgent: bool) -> Iterator[None]:
    """If `urgent`, they come ahead of ordinary work and behind the tick, for as long as there is no flood."""
    calm = True
    while True:
        if urgent and sys.platform == "linux":
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_FIFO if calm else os.SCHED_OTHER, os.sched_param(int(calm)))
        began, used = time.monotonic(), time.thread_time()
        yield from (None,) * _FLOOD_COUNT
        calm = time.thread_time() - used < _FLOOD_SHARE * (time.monotonic() - began)


_JOBS: dict[str, Callable[..., None]] = {"answers": answers, "attitudes": attitudes, "frames": frames}


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    memory, job, arguments = json.loads(sys.argv[1])
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(OSError, AttributeError):
        os.sched_setaffinity(0, range(os.cpu_count() or 1))  # off the core that the tick may be pinned to
    mailbox = Mailbox(memory)
    os.write(1, b"\n")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    _JOBS[job](mailbox, **arguments)


if __name__ == "__main__":
    main()
