"""Signals as a flag that is looked at between steps, so that none can cut short the switching off."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from bench_config import BenchError

# Windows has only the first two.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_received: list[int] = []


class InterruptedRunError(BenchError):
    """A signal asked the command to end."""


@contextmanager
def deferred_signals() -> Iterator[None]:
    """Ctrl-Z ends the run too: a suspended program would leave the motors to their watchdog."""
    previous = [signal.signal(number, lambda number, _: _received.append(number)) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, handler in zip(_SIGNALS, previous, strict=True):
            signal.signal(number, handler)
        _received.clear()


def raise_if_interrupted() -> None:
    if _received:
        raise InterruptedRunError(f"Interrupted by {signal.Signals(_received[0]).name}.")
