"""A process that listens on the tick's behalf, so that nothing on the network can take the tick's time."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from typing import Any

from drivers.interfaces import Bench, DeviceError, Driver
from drivers.network._mailbox import Mailbox
from protocols.datagrams import Four


class Listener(Driver):
    """A driver whose listening is done by a process of its own, which ends with this one at the latest."""

    def __init__(self, options: Any, bench: Bench) -> None:
        super().__init__(options, bench)
        self._opened = ExitStack()

    def close(self) -> None:
        self._opened.close()

    def _listen(self, job: str, ending: str, udp: socket.socket | None = None, **arguments: Any) -> None:
        """`job` names a function of `_jobs`, and `ending` is the error for when its process has ended."""
        self._ending = ending
        urgent = sys.platform == "linux" and os.sched_getparam(0).sched_priority > 0
        if urgent:  # the new process must not start at the tick's priority
            os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_getparam(0))
        descriptors = [udp.fileno()] if udp else []
        if udp:
            arguments |= {"descriptor": udp.fileno(), "urgent": urgent}
        with (
            open(os.memfd_create("mailbox"), "rb")
            if sys.platform == "linux"
            else tempfile.TemporaryFile() as memory
        ):
            self._mailbox = self._opened.enter_context(closing(Mailbox(memory.fileno())))
            order = json.dumps([memory.fileno(), job, arguments])
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "drivers.network._jobs", order],
                pass_fds=(memory.fileno(), *descriptors),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        self._opened.enter_context(self._process)
        self._opened.callback(self._process.kill)
        if not (self._process.stdout and self._process.stdout.read(1)):
            raise DeviceError(ending)
        self.counters = self._mailbox.counts

    def _take(self) -> tuple[float, Four] | None:
        if (message := self._mailbox.take()) is None and self._process.poll() is not None:
            raise DeviceError(self._ending)
        return message
