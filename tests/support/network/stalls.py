"""Holding up a broker or a service, and sending to one that cannot answer."""

import http.client
import json
import signal
import time
from contextlib import closing, contextmanager

import psutil

from tests.support.network.api import TIMEOUT
from tests.support.tools import wait_for

# Longer than a command may be held up.
LONG_SECONDS = 1.2


@contextmanager
def suspended(pid, seconds=0.0):
    """The process is stopped for the block, and for `seconds` more."""
    process = psutil.Process(pid)
    process.send_signal(signal.SIGSTOP)
    try:
        wait_for(lambda: process.status() == psutil.STATUS_STOPPED, interval=0.001)
        yield
        time.sleep(seconds)
    finally:
        process.send_signal(signal.SIGCONT)


def post(port, path, connection=None):
    """Sends the request now. Returns the function that waits for its answer."""
    connection = connection or http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)
    connection.request("POST", f"/api/v1/{path}")

    def answer():
        with closing(connection):
            reply = connection.getresponse()
            return {"ok": reply.status == 200} | json.loads(reply.read())

    return answer


def open_connection(port):
    """One that the service has already accepted, so that it is read before any new one."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=TIMEOUT)
    connection.request("GET", "/healthz")
    connection.getresponse().read()
    return connection
