"""Everything that an operator can do. REST and MQTT both do it through `perform`."""

import json
from http import HTTPStatus
from math import inf
from typing import Any, NamedTuple

from bench_config import InputError
from service.api import limits
from service.api.codec import check_values
from service.api.refusals import RequestError
from service.api.tuning.parameters import Tuner
from service.control.references import parse_reference
from service.loop.core import OPERATOR_ACTIONS, URGENT, Check, Command, RefusedError
from service.loop.process.client import TickClient


class Order(NamedTuple):
    action: str
    value: Any
    origin: str
    received: float  # monotonic time
    if_match: str | None = None
    dry_run: bool = False


class Answer(NamedTuple):
    value: Any = None
    prediction: dict[str, Any] | None = None


def admit(action: str, allowance: limits.Allowance) -> None:
    if action not in URGENT and not allowance.take():
        reason = f"Commands are limited to {limits.COMMANDS_PER_SECOND} a second. Wait, then send it again."
        raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, reason)


class Actions:
    def __init__(self, tick: TickClient, tuning: Tuner) -> None:
        self._tick, self._tuning = tick, tuning
        self._halted_at = -inf

    async def perform(self, order: Order) -> Answer:
        action, value, origin = order.action, order.value, order.origin
        if action in URGENT:
            self._halted_at = max(self._halted_at, order.received)
            await self._tick.command(Command(action, None, origin))
            return Answer()
        _check(order)
        if action == "set_parameters":
            return Answer(*await self._tuning.patch(value, origin, order.if_match, order.dry_run))
        if action == "save_parameters":
            return Answer({"file": await self._tuning.save(origin, order.if_match)})
        if order.received < self._halted_at:
            # Or a Reset and an Arm that a Stop had overtaken would undo it.
            message = "A later Stop or Disarm overtook this command. Send it again if you still want it."
            raise RefusedError([Check("overtaken", False, message)])
        if action == "set_reference":
            # Checked here too, so that the tick spends no time on composing an error.
            accepted = parse_reference(value).model_dump(mode="json")
            await self._tick.command(Command(action, value, origin))
            return Answer(accepted)
        await self._tick.command(Command(action, value if OPERATOR_ACTIONS[action].example else None, origin))
        return Answer()


def _check(order: Order) -> None:
    check_values(order.value)
    example = OPERATOR_ACTIONS[order.action].example
    if example is None and order.value not in (None, {}):
        raise InputError(f"{order.action} takes no value. Leave it out.")
    if example is not None and not isinstance(order.value, dict):
        raise InputError(f"{order.action} takes a JSON object, such as {json.dumps(example)}.")
    if order.dry_run and order.action != "set_parameters":
        raise InputError(f"Only set_parameters has a dry run. Remove dry_run to {order.action} for real.")
