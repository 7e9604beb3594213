"""A controller in another program: each sample goes out, and its answers come back."""

import socket
import time
import weakref
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic_core import to_json

from bench_config.models import External
from drivers.interfaces import Answer, DeviceError, DeviceInfo
from drivers.network._listener import Listener
from drivers.network._udp import bind, resolve, udp_socket
from protocols.datagrams import MOST_BYTES, Four, pack_sample, parse_answer

_LOCKSTEP_SECONDS, _RESEND_SECONDS = 5.0, 0.25
_AT_ONCE = getattr(socket, "MSG_DONTWAIT", 0)  # Windows, which can only simulate, has none


class _Line:
    def __init__(self, options: External) -> None:
        host, port = options.address
        self.peer, self.packed = resolve("external.send_to", host), options.format == "doubles"
        self._address = (self.peer, port)
        self.socket = udp_socket()
        weakref.finalize(self, self.socket.close)
        bind(self.socket, "external.port", options.port or 0, self.peer)

    def send(self, sample: Mapping[str, Any]) -> None:
        data = pack_sample(sample) if self.packed else to_json(sample, inf_nan_mode="null")
        self.socket.sendto(data, _AT_ONCE, self._address)


class ExternalProgram(Listener):
    """For a live rig, which never waits for it."""

    Options = External

    def open(self) -> DeviceInfo:
        self._line = line = _Line(self.options)
        self._opened.enter_context(line.socket)
        ending = "external: the process that listens for answers has ended."
        self._listen("answers", ending, line.socket, peer=line.peer, packed=line.packed)
        return DeviceInfo(identity=f"{self.options.send_to}, from UDP port {line.socket.getsockname()[1]}")

    def poll(self, now: float) -> Answer | None:
        message = self._take()
        return message and _answer(message[1])

    def send(self, sample: Mapping[str, Any]) -> None:
        try:
            self._line.send(sample)
        except OSError:
            self.counters["unsent"] += 1


class Lockstep:
    """For a simulation, whose time stands still until the answer comes."""

    def __init__(self, options: External) -> None:
        self._line, self._name, self._heard = _Line(options), options.send_to, False
        self._line.socket.settimeout(_RESEND_SECONDS)

    def ask(self, sample: Mapping[str, Any]) -> Answer:
        line, deadline, is_due = self._line, time.monotonic() + _LOCKSTEP_SECONDS, True
        while time.monotonic() < deadline:
            with suppress(OSError, ValueError):
                if is_due:
                    line.send(sample)
                # Only a program that may still be starting is asked twice, since it would step twice.
                is_due = not self._heard
                data, (sender, _) = line.socket.recvfrom(MOST_BYTES)
                is_due = False
                answer = _answer(parse_answer(data, line.packed))
                if sender == line.peer and answer.tick == sample["tick"]:
                    self._heard = True
                    return answer
        raise DeviceError(
            f"external: {self._name} gave no valid answer to tick {sample['tick']} within "
            f"{_LOCKSTEP_SECONDS:g} s. Start that program, and have it answer every sample."
        )


def _answer(values: Four) -> Answer:
    return Answer(int(values[0]), values[1:])
