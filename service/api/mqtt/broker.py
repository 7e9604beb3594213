"""The service's handle on the embedded broker."""

import socket
import subprocess

from bench_config.models import Config
from service.loop.process.children import reap, spawn

_END_SECONDS = 1.0


def client_id(config: Config) -> str:
    """A rig adds to this on its own broker, which refuses the plain one: a namesake cannot join."""
    return f"attbench-{config.name}"


class EmbeddedBroker:
    """The listening socket stays open here, so the port is never lost while the broker restarts."""

    def __init__(self, listener: socket.socket, config: Config) -> None:
        self._listener, self._config = listener, config
        self._process = self._spawn()

    def revive(self) -> None:
        if self._process.poll() is not None:
            self.close()
            self._process = self._spawn()

    def close(self) -> None:
        if self._process.stdin:
            self._process.stdin.close()
        reap(self._process, _END_SECONDS)

    def _spawn(self) -> "subprocess.Popen[bytes]":
        descriptor = self._listener.fileno()
        return spawn(
            "service.api.mqtt._broker_process",
            str(descriptor),
            self._config.mqtt.username or "",
            client_id(self._config),
            pass_fds=[descriptor],
            stdin=subprocess.PIPE,
        )
