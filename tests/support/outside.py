"""Programs and instruments outside the rig, on loopback."""

import socket
import subprocess
import sys
from contextlib import contextmanager

from tests.support.tools import ROOT


def udp_socket(host="127.0.0.1"):
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((host, 0))
    udp.settimeout(20)
    return udp


def free_udp_port():
    with udp_socket() as probe:
        return probe.getsockname()[1]


@contextmanager
def example_pd():
    """The shipped example's process, and the overrides that put it in charge."""
    port = free_udp_port()
    with subprocess.Popen([sys.executable, "-S", ROOT / "examples/external_pd.py", str(port)]) as program:
        try:
            yield program, ["control.controller=external", f"external.send_to=127.0.0.1:{port}"]
        finally:
            program.kill()
