"""The `command` topic. Commands run in the order they came, but halts and renewals pass the queue."""

import asyncio
import time
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Flag, Table, Whole
from bench_config.validation import InvalidValuesError, validate
from service.api import limits
from service.api.actions import Allowance, Order
from service.api.codec import decode
from service.api.refusals import RequestError, refusal
from service.api.running_rig import RunningRig
from service.loop.core import OPERATOR_ACTIONS, URGENT

_LONGEST_ID = 256
# paho leaves Nagle's algorithm on, so a command can wait 40 ms in its sender for a delayed acknowledgement.
_CLIENT_LAG_SECONDS = 0.06


class _Envelope(Table):
    id: Any = None
    action: str
    value: Any = None
    if_match: str | None = None
    dry_run: Flag = False
    halts: Whole | None = None


class Commands:
    def __init__(self, rig: RunningRig, send_reply: Callable[[dict[str, Any]], None]) -> None:
        self._rig, self._send_reply = rig, send_reply
        self._allowance = Allowance()
        self._queue: asyncio.Queue[tuple[object, Order]] = asyncio.Queue(limits.COMMAND_BURST)
        self._passing: set[asyncio.Task[None]] = set()

    def receive(self, payload: bytes) -> None:
        if not payload:
            return  # somebody is clearing a retained command
        identity = None
        try:
            message = decode(payload)
            identity = _identity(message)
            order = self._order(message)
            self._allowance.admit(order.action)
            if not OPERATOR_ACTIONS[order.action].queued:
                task = asyncio.create_task(self._obey(identity, order))
                self._passing.add(task)
                task.add_done_callback(self._passing.discard)
            elif self._queue.full():
                raise BenchError(
                    f"{limits.COMMAND_BURST} commands are already waiting. Wait for their replies."
                )
            else:
                self._queue.put_nowait((identity, order))
        except BenchError as error:
            self._reply(identity, refusal(error))

    async def run(self) -> None:
        while True:
            await self._obey(*await self._queue.get())

    def _order(self, message: Any) -> Order:
        if not self._rig.mqtt.commands:
            reason = (
                "Commands over MQTT are off, Stop included. Set mqtt.allow_commands = true in the config."
            )
            raise RequestError(HTTPStatus.FORBIDDEN, reason)
        if not isinstance(message, dict):
            raise InputError('A command is a JSON object, such as {"id": "1", "action": "stop"}.')
        # Not from the start, since it delays the answer to every halt, and many rigs get no MQTT command.
        self._rig.mqtt_inlet.lag = _CLIENT_LAG_SECONDS
        arrival = self._rig.mqtt_inlet.arrival()
        if message.get("action") in URGENT:
            return Order(message["action"], None, "mqtt", arrival)
        if _identity(message) is None and message.get("id") is not None:
            raise InvalidValuesError({"id": f"should be a number, or text of up to {_LONGEST_ID} characters"})
        sent = validate(_Envelope, message)
        if sent.action not in OPERATOR_ACTIONS:
            choices = ", ".join(OPERATOR_ACTIONS)
            raise InvalidValuesError({"action": f"there is no {sent.action[:40]!r}; choose from {choices}"})
        return Order(sent.action, sent.value, "mqtt", arrival, sent.if_match, sent.dry_run, sent.halts)

    async def _obey(self, identity: object, order: Order) -> None:
        try:
            if time.monotonic() - order.arrival.read > limits.COMMAND_WAIT_SECONDS:
                raise BenchError(
                    f"This waited over {limits.COMMAND_WAIT_SECONDS} s behind others. Send it again."
                )
            outcome = await self._rig.actions.perform(order)
        except BenchError as error:
            self._reply(identity, refusal(error))
        except Exception as error:
            # A bug in one command must not leave the topic deaf to the next.
            self._reply(identity, refusal(BenchError(f"The command failed: {error!r:.300}")))
        else:
            self._reply(identity, {"ok": True, "reason": None} | outcome._asdict())

    def _reply(self, identity: object, answer: dict[str, Any]) -> None:
        state = {"state": self._rig.tick.status["state"], "etag": self._rig.tuning.etag}
        self._send_reply({"id": identity, "timestamp": time.time()} | answer | state)


def _identity(message: object) -> object:
    identity = message.get("id") if isinstance(message, dict) else None
    return identity if isinstance(identity, str | int | float) and len(str(identity)) <= _LONGEST_ID else None
