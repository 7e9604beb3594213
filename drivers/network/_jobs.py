"""What a listener's process does."""

import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from struct import Struct

from drivers.network._mailbox import Mailbox
from protocols.datagrams import MOST_BYTES, parse_answer

# Linux's numbers, which Python does not name.
_SO_TIMESTAMP, _SO_RXQ_OVFL = 29, 40
_TIMEVAL, _DROPS = Struct("@ll"), Struct("@I")

# Taking over this share of a core, on average over so many datagrams, is a flood.
_FLOOD_SHARE, _FLOOD_COUNT = 0.1, 50


def answers(mailbox: Mailbox, descriptor: int, peer: str, urgent: bool, packed: bool) -> None:
    for data, _ in _datagrams(mailbox, descriptor, peer, urgent):
        try:
            mailbox.post(0.0, parse_answer(data, packed))
        except ValueError:
            mailbox.count("malformed")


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


_JOBS: dict[str, Callable[..., None]] = {"answers": answers}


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
