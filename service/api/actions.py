"""Everything that an operator can do. REST and MQTT both do it through `perform`."""

from http import HTTPStatus
from math import inf
from typing import Any, NamedTuple

from bench_config import InputError
from service.api import limits
from service.api.codec import check_values
from service.api.refusals import RequestError
from service.api.tuning.parameters import Tuning
from service.loop.core import Check, Command, RefusedError, parse_reference
from service.loop.process.client import TickClient

# These end motion, so nothing limits them, delays them or finds fault with what comes with them.
URGENT = ("stop", "disarm")
_WITHOUT_VALUE = ("arm", "reset", "spin_down", "save_parameters")
# With an example of each one's value.
_WITH_VALUE = {
    "set_parameters": '{"k_w": 2.5}',
    "set_reference": '{"kind": "hold", "euler_deg": [0, 0, 90]}',
    "inject": '{"fault": "gyro_frozen", "duration": 2}',
}
ACTIONS = (*URGENT, *_WITHOUT_VALUE, *_WITH_VALUE)


class Order(NamedTuple):
    action: str
    value: Any
    origin: str
    received: float  # monotonic time
    if_match: str | None = None
    dry_run: bool = False


class Outcome(NamedTuple):
    value: Any = None
    prediction: dict[str, Any] | None = None


def admit(action: str, allowance: limits.Allowance) -> None:
    if action not in URGENT and not allowance.take():
        reason = f"Commands are limited to {limits.COMMANDS_PER_SECOND} a second. Wait, then send it again."
        raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, reason)


class Actions:
    def __init__(self, tick: TickClient, tuning: Tuning) -> None:
        self._tick, self._tuning = tick, tuning
        self._halted_at = -inf

    async def perform(self, order: Order) -> Outcome:
        action, value, origin = order.action, order.value, order.origin
        if action in URGENT:
            self._halted_at = max(self._halted_at, order.received)
            await self._tick.command(Command(action, None, origin))
            return Outcome()
        _check(order)
        if action == "set_parameters":
            return Outcome(*await self._tuning.patch(value, origin, order.if_match, order.dry_run))
        if action == "save_parameters":
            return Outcome({"file": await self._tuning.save(origin, order.if_match)})
        if order.received < self._halted_at:
            # Or a Reset and an Arm that a Stop had overtaken would undo it.
            message = "A later Stop or Disarm overtook this command. Send it again if you still want it."
            raise RefusedError([Check("overtaken", False, message)])
        if action == "set_reference":
            # Checked here too, so that the tick spends no time on composing an error.
            accepted = parse_reference(value).model_dump(mode="json")
            await self._tick.command(Command(action, value, origin))
            return Outcome(accepted)
        await self._tick.command(Command(action, value if action in _WITH_VALUE else None, origin))
        return Outcome()


def _check(order: Order) -> None:
    check_values(order.value)
    if order.action in _WITHOUT_VALUE and order.value not in (None, {}):
        raise InputError(f"{order.action} takes no value. Leave it out.")
    if order.action in _WITH_VALUE and not isinstance(order.value, dict):
        raise InputError(f"{order.action} takes a JSON object, such as {_WITH_VALUE[order.action]}.")
    if order.dry_run and order.action != "set_parameters":
        raise InputError(f"Only set_parameters has a dry run. Remove dry_run to {order.action} for real.")
