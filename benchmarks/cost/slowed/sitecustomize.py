"""With this folder on PYTHONPATH, each process of the service takes five times its CPU time."""

import atexit
import signal
import sys
import threading
import time

FACTOR = 5
_paid, _is_ticking = time.process_time(), False


def _pay(*_):
    global _paid
    until = _paid + FACTOR * (time.process_time() - _paid)
    while time.process_time() < until:
        pass
    _paid = time.process_time()


def _pay_and_sleep(seconds, sleep=time.sleep):
    global _paid, _is_ticking
    wake = time.monotonic() + seconds
    if threading.current_thread() is threading.main_thread():
        if not _is_ticking:  # its imports must not be paid for in the first tick
            _paid, _is_ticking = time.process_time(), True
        _pay()
    sleep(max(0.0, wake - time.monotonic()))


def _pay_and_rearm(*_):
    _pay()
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.001)


if "service.loop.process._main" in sys.orig_argv:
    # A timer is too coarse for the tick, which pays for each pass before it sleeps.
    time.sleep = _pay_and_sleep
elif "service.twin.virtual._process" not in sys.orig_argv:  # that one stands for the hardware
    signal.signal(signal.SIGVTALRM, _pay_and_rearm)
    atexit.register(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
    _pay_and_rearm()
