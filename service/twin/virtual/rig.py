"""Starts the virtual rig for a config that has virtual ports, and lets its owner watch and harm it."""

import socket
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config, Truth
from service.loop.process.children import reap, spawn
from service.twin.virtual.wiring import (
    has_virtual_camera,
    is_virtual,
    ports_of,
    wired_devices,
    with_default_ports,
    with_ports,
)

_TIMEOUT_SECONDS = 60.0


class VirtualRig:
    """Safe to call from any thread. Times are `time.monotonic()`, which all processes share."""

    def __init__(self, config: Config, folder: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._child = spawn(
                "service.twin.virtual._process",
                str(theirs.fileno()),
                folder,
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
        self.pid = self._child.pid
        self._connection = Connection(ours.detach())
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._streams: list[threading.Thread] = []
        self._calls, self._motor_count = 0, config.rig.motor_count
        try:
            settings = config.model_dump(mode="json", exclude_unset=True)
            self.urls: dict[tuple[str, str], str] = self._exchange(settings)
        except BaseException:
            self.close()
            raise

    def truth(self) -> dict[str, Any]:
        """The plant's true state, or that of the recording being played."""
        truth: dict[str, Any] = self._call("truth")
        return truth

    def stream_truth(self, callback: Callable[[dict[str, Any]], object], rate_hz: float) -> None:
        """Call back with `truth()` from a background thread, until the rig ends."""

        def stream() -> None:
            with suppress(BenchError):
                while not self._closing.wait(1.0 / rate_hz):
                    callback(self.truth())

        self._streams.append(threading.Thread(target=stream, name="truth", daemon=True))
        self._streams[-1].start()

    def inject(self, role: str, fault: str, duration: float | None = None) -> float:
        """Put a fault on "imu", "actuator" or "actuator:N" (its Nth port), and return when it began.

        `corrupt`, `drop`, `burst` and `late` hit the next message, and some more until `duration` ends.
        `frozen`, `silent`, `stall`, `unplug` and `motor_fault` last for `duration`, or else until the
        port's next injection, which may be `plug` or `none`. `reboot` power-cycles the device.
        """
        return float(self._call("inject", role, fault, duration))

    def torque_log(self) -> list[tuple[float, tuple[float, ...]]]:
        """Each command as it reached the motors, and each switch-off, since the last call."""
        flat, width = self._call("torque_log"), 1 + self._motor_count
        return [(flat[at], tuple(flat[at + 1 : at + width])) for at in range(0, len(flat), width)]

    def reply_log(self) -> list[float]:
        """When each message on the IMU's port was complete, since the last call."""
        return list(self._call("reply_log"))

    def close(self) -> None:
        self._closing.set()
        self._child.terminate()
        reap(self._child, timeout=1.0)
        for stream in self._streams:
            stream.join(1.0)
        with self._lock:
            self._connection.close()

    def _call(self, method: str, *arguments: object) -> Any:
        with self._lock:
            self._calls += 1
            return self._exchange((self._calls, method, arguments))

    def _exchange(self, request: object) -> Any:
        try:
            self._connection.send(request)
            while self._connection.poll(_TIMEOUT_SECONDS):
                number, result = self._connection.recv()
                if number != self._calls:
                    continue  # the answer to a call that gave up
                if isinstance(result, BenchError):
                    raise result
                return result
        except (EOFError, OSError):
            raise BenchError("The virtual rig's process has ended. Start again.") from None
        raise BenchError("The virtual rig's process does not answer. Was it suspended?")


def with_virtual_ports(config: Config) -> Config:
    """`config` with every port made virtual. Ports that were equal stay equal."""
    config = with_default_ports(config)
    if (truth := config.truth) and truth.driver != "encoders":
        camera = truth.model_dump(exclude=set(truth.options)) | {"driver": "udp", "port": "virtual"}
        config = config.model_copy(update={"truth": Truth(**camera)})
    for role, device in wired_devices(config).items():
        if not ports_of(device):
            raise InputError(
                f"{role}: no key of the driver {device.driver!r} names a port, so its real device would "
                'be used. Give the key that holds its address the value "virtual".'
            )
    ports = dict.fromkeys(port for device in wired_devices(config).values() for port in ports_of(device))
    labels = {port: f"virtual:{number}" for number, port in enumerate(ports)}
    return with_ports(config, lambda _role, port: labels[port])


@contextmanager
def virtual_devices(config: Config) -> Iterator[tuple[Config, VirtualRig | None]]:
    """`config` with each virtual port replaced by one that the rig serves, and the rig if one is needed."""
    imu_ports, motor_ports = ports_of(config.imu), ports_of(config.actuator)
    if not any(map(is_virtual, imu_ports + motor_ports)):
        yield config, None
        return
    if any(map(is_virtual, imu_ports)) and not (motor_ports and all(map(is_virtual, motor_ports))):
        raise InputError(
            "imu.port is virtual but the actuator is real, so real motors would chase a simulated attitude. "
            "Give the IMU its real port, or make every actuator port virtual."
        )
    with tempfile.TemporaryDirectory(prefix="attbench-", ignore_cleanup_errors=True) as folder:
        rig = VirtualRig(config, folder)
        try:
            if config.truth and has_virtual_camera(config):
                camera = config.truth.model_copy(update={"port": int(rig.urls["truth", "virtual"])})
                config = config.model_copy(update={"truth": camera})
            yield with_ports(config, lambda role, port: rig.urls.get((role, port), port)), rig
        finally:
            rig.close()
