"""What a program that arms a service must do: keep its lease alive, and disarm it at the end."""

import threading
from collections.abc import Callable
from contextlib import suppress

from bench_config import BenchError

_RENEWALS_PER_LEASE = 4
_DISARM_ATTEMPTS = 3


class Renewal:
    """Renews from a thread, since the caller may wait a long time for one answer.

    It ends with the process, and pauses with it, which is what lets the lease lapse.
    """

    def __init__(self, renew: Callable[[], object], seconds: float) -> None:
        self._renew, self._interval = renew, seconds / _RENEWALS_PER_LEASE
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, name="lease", daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._ended.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._ended.wait(self._interval):
            with suppress(BenchError):  # the next may get through; if none does, the rig says so
                self._renew()


def insist_on(disarm: Callable[[], object]) -> None:
    for _ in range(_DISARM_ATTEMPTS):
        try:
            disarm()
            return
        except BenchError as error:
            failure = error
    raise BenchError(f"The rig may STILL BE ARMED: stop it yourself. {failure}")
