"""Changing the `[control]` table safely: one patch at a time, each flown on the twin first."""

import asyncio
import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from pathlib import Path

from bench_config.models import Control
from bench_config.patching import Json, patched
from bench_config.secrets import redact
from bench_config.validation import validate
from service.api import limits
from service.api.codec import encode
from service.api.refusals import RequestError
from service.api.tuning._saving import ConfigFile
from service.api.tuning.preflight import Preflight
from service.loop.core import Command
from service.loop.process.client import TickClient


class Tuner:
    def __init__(self, tick: TickClient, preflight: Preflight, path: Path | None) -> None:
        self._tick, self._preflight = tick, preflight
        self.file = ConfigFile(path) if path else None
        self._turn = asyncio.Lock()
        self._in_line = 0
        self._shown: tuple[Json | None, Json, str] = (None, {}, "")
        self._schemas: dict[tuple[str, str], Json] = {}

    @property
    def table(self) -> Json:
        return self._show()[1]

    @property
    def etag(self) -> str:
        return self._show()[2]

    async def schema(self) -> Json:
        table = self._tick.parameters
        law = (table["controller"], table["estimator"])
        if law not in self._schemas:
            self._schemas[law] = await self._preflight.schema(table)
        return self._schemas[law]

    async def patch(self, patch: Json, origin: str, if_match: str | None, dry_run: bool) -> tuple[Json, Json]:
        """The new table, and the twin's prediction for it."""
        async with self._our_turn():
            self._require(if_match)
            based_on = self.etag
            table = patched(self._tick.parameters, patch)
            prediction = await self._preflight.fly(table, self._tick.reference)
            if not prediction["ok"]:
                reason = f"Refused. {prediction['reason']}"
                raise RequestError(HTTPStatus.UNPROCESSABLE_ENTITY, reason, prediction)
            if dry_run:
                return redact(table), prediction
            if self.etag != based_on:
                reason = (
                    "An earlier change was rolled back during this one's trial. Read the parameters again."
                )
                raise RequestError(
                    HTTPStatus.PRECONDITION_FAILED if if_match else HTTPStatus.CONFLICT, reason
                )
            await self._tick.command(Command("set_parameters", table, origin))
            return self.table, prediction

    async def save(self, origin: str, if_match: str | None) -> str:
        """Saves the parameters that are in force now, once they cannot roll back. Gives the file's name."""
        if self.file is None:
            reason = "A shipped profile cannot be changed. Make a file with `attbench init`, and run that."
            raise RequestError(HTTPStatus.CONFLICT, reason)
        async with self._our_turn():
            self._require(if_match)
            asked_for = self.etag
        # Out of turn, so that the wait cannot hold up a patch that undoes a bad one.
        with suppress(TimeoutError):
            async with asyncio.timeout(limits.COMMAND_WAIT_SECONDS):
                while self._tick.status["on_trial"] and self.etag == asked_for:
                    await asyncio.sleep(0.05)
        async with self._our_turn():
            self._require(if_match)
            if self.etag != asked_for:
                reason = "Nothing was saved: the parameters were taken back or changed. Read them again."
                raise RequestError(HTTPStatus.CONFLICT, reason)
            if self._tick.status["on_trial"]:
                reason = "Nothing was saved: the parameters are still on trial. Save again in a few seconds."
                raise RequestError(HTTPStatus.CONFLICT, reason)
            await asyncio.to_thread(self.file.save, validate(Control, self._tick.parameters))
        self._tick.note("saved", "info", f"Parameters saved to {self.file.path.name}.", origin)
        return self.file.path.name

    def _show(self) -> tuple[Json | None, Json, str]:
        table = self._tick.parameters
        if self._shown[0] is not table:
            self._shown = (table, redact(table), f'"{hashlib.sha256(encode(table)).hexdigest()[:16]}"')
        return self._shown

    def _require(self, if_match: str | None) -> None:
        if if_match is None:
            return
        # Shells eat quotes and proxies weaken tags; neither changes which table is meant.
        tags = {tag.strip().removeprefix("W/").strip('"') for tag in if_match.split(",")}
        if not tags & {"*", self.etag.strip('"')}:
            reason = (
                "The parameters have changed since you read them. Read them again, then repeat your change."
            )
            raise RequestError(HTTPStatus.PRECONDITION_FAILED, reason)

    @asynccontextmanager
    async def _our_turn(self) -> AsyncIterator[None]:
        if self._in_line > limits.WAITING_PATCHES:
            reason = f"{limits.WAITING_PATCHES} parameter changes are already waiting. Send one at a time."
            raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, reason)
        self._in_line += 1
        try:
            async with self._turn:
                yield
        finally:
            self._in_line -= 1
