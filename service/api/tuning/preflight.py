"""The service's end of the worker process in which new parameters meet plug-ins and the twin."""

import asyncio
import json
import socket
import subprocess
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from bench_config.validation import InvalidValuesError
from service.api import limits
from service.api.codec import encode
from service.api.refusals import RequestError
from service.loop.process.children import spawn

_START_SECONDS = 30.0
_LOOK_SECONDS = 0.1


class Preflight:
    """Starts warming up when it is made, and replaces a worker that hangs or dies."""

    def __init__(self, config: Config) -> None:
        self._config = config.model_dump(mode="json", exclude_unset=True)
        self._turn = asyncio.Lock()
        self._dying: list[subprocess.Popen[bytes]] = []
        self._halted = False
        self._start()

    async def fly(self, control: dict[str, Any], reference: object) -> dict[str, Any]:
        return dict((await self._ask("fly", control, reference))["prediction"])

    async def schema(self, control: dict[str, Any]) -> dict[str, Any]:
        return dict((await self._ask("schema", control))["schema"])

    def halt(self) -> None:
        """Ends the trial in progress, so that whoever waits for it gets an answer."""
        self._halted = True
        self._process.kill()

    def close(self) -> None:
        self._kill()
        for process in self._dying:
            process.wait()

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = spawn(
                "service.api.tuning._preflight_worker",
                str(theirs.fileno()),
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
            )
        self._socket.setblocking(False)
        self._slowness = 0  # the worker tells it once it is warm

    def _kill(self) -> None:
        self._process.kill()
        self._socket.close()
        if self._process.stdin:
            self._process.stdin.close()
        self._dying = [process for process in self._dying if process.poll() is None] + [self._process]

    def _replace(self) -> None:
        if self._halted:
            raise BenchError("The service is ending, so nothing was changed.")
        self._kill()
        self._start()

    async def _ask(self, *job: object) -> dict[str, Any]:
        async with self._turn:
            if self._halted or self._process.poll() is not None:
                self._replace()
            try:
                if not self._slowness:
                    self._slowness = (await self._exchange(self._config, _START_SECONDS))["slowness"]
                answer = await self._exchange(job, self._slowness * limits.PREFLIGHT_SECONDS)
            except BaseException:
                self._replace()
                raise
        if "problems" in answer:
            raise InvalidValuesError(answer["problems"])
        if "reason" in answer:
            raise InputError(answer["reason"])
        return answer

    async def _exchange(self, message: object, timeout: float) -> dict[str, Any]:
        talk = asyncio.create_task(self._talk(message))
        began = self._unhindered_time()
        try:
            while not (await asyncio.wait([talk], timeout=_LOOK_SECONDS))[0]:
                if self._unhindered_time() - began > timeout:
                    raise _refused(f"did not finish within {timeout:g} s and was ended", "hang")
        finally:
            talk.cancel()
            await asyncio.wait([talk])
        if (answer := talk.result()) is None:
            raise _refused("ended without an answer", "crash")
        return answer

    async def _talk(self, message: object) -> dict[str, Any] | None:
        loop, line = asyncio.get_running_loop(), b""
        with suppress(OSError):
            await loop.sock_sendall(self._socket, encode(message) + b"\n")
            while chunk := await loop.sock_recv(self._socket, 1 << 16):
                if (line := line + chunk).endswith(b"\n"):
                    return dict(json.loads(line))
        return None

    def _unhindered_time(self) -> float:
        """A clock that stands still while the worker waits for a core: a busy machine is not a hang."""
        try:
            waited = int(Path(f"/proc/{self._process.pid}/schedstat").read_text().split()[1]) * 1e-9
        except OSError:
            waited = 0.0
        return time.monotonic() - waited


def _refused(outcome: str, fault: str) -> RequestError:
    reason = f"The trial on the twin {outcome}. Check whether the controller can {fault} with these values."
    return RequestError(HTTPStatus.UNPROCESSABLE_ENTITY, reason, {"ok": False, "reason": reason})
