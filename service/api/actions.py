"""Everything that an operator can do. REST and MQTT both do it through `perform`."""

import json
import time
from http import HTTPStatus
from typing import Any, NamedTuple

from bench_config import InputError
from bench_config.validation import validate
from service.api import limits
from service.api.codec import check_values
from service.api.inlet import Arrival, Inlet
from service.api.refusals import RequestError
from service.api.tuning.parameters import Tuner
from service.control.references import parse_reference
from service.loop.core import OPERATOR_ACTIONS, URGENT, Check, Command, RefusedError
from service.loop.process import LeaseTerms
from service.loop.process.client import TickClient

_AGAIN = "Send it again if you still want it."


class Order(NamedTuple):
    action: str
    value: Any
    origin: str
    arrival: Arrival
    if_match: str | None = None
    dry_run: bool = False
    halts: int | None = None  # how many its sender knew of


class Answer(NamedTuple):
    value: Any = None
    prediction: dict[str, Any] | None = None


class Allowance:
    """A token bucket for the commands of one interface. Those that pass the queue are not counted."""

    def __init__(self) -> None:
        self._tokens = float(limits.COMMAND_BURST)
        self._counted_at = time.monotonic()

    def admit(self, action: str) -> None:
        if not OPERATOR_ACTIONS[action].queued:
            return
        now, rate = time.monotonic(), limits.COMMANDS_PER_SECOND
        self._tokens = min(self._tokens + (now - self._counted_at) * rate, limits.COMMAND_BURST)
        self._counted_at = now
        if self._tokens < 1.0:
            reason = f"Commands are limited to {rate} a second. Wait, then send it again."
            raise RequestError(HTTPStatus.TOO_MANY_REQUESTS, reason)
        self._tokens -= 1.0


class Actions:
    """A halt is a Stop or a Disarm. Nothing that may have been sent before one moves the rig after it."""

    def __init__(self, tick: TickClient, tuning: Tuner, inlets: tuple[Inlet, ...]) -> None:
        self._tick, self._tuning, self._inlets = tick, tuning, inlets
        self.halts = 0

    async def perform(self, order: Order) -> Answer:
        action, value, origin = order.action, order.value, order.origin
        if action in URGENT:
            await self._halt(order)
            return Answer()
        _check(order)
        if action == "set_parameters":
            return Answer(*await self._tuning.patch(value, origin, order.if_match, order.dry_run))
        if action == "save_parameters":
            return Answer({"file": await self._tuning.save(origin, order.if_match)})
        self._refuse_if_old(order)
        accepted = None
        if action == "set_reference":
            # Checked here too, so that the tick spends no time on composing an error.
            accepted = parse_reference(value).model_dump(mode="json")
        elif action in ("arm", "lease"):
            value = validate(LeaseTerms, value or {}).model_dump(exclude_none=True) or None
        elif OPERATOR_ACTIONS[action].example is None:
            value = None
        await self._tick.command(Command(action, value, origin))
        return Answer(accepted)

    async def _halt(self, order: Order) -> None:
        self.halts += 1
        for inlet in self._inlets:
            inlet.note_halt(order.arrival)
        await self._tick.command(Command(order.action, None, order.origin))
        # The motors wait for nothing. The answer waits for a flush, so that what follows it counts as newer.
        for inlet in self._inlets:
            await inlet.flushed_past_halts(order.arrival)

    def _refuse_if_old(self, order: Order) -> None:
        arrival = order.arrival
        if arrival.inlet.was_held_up(arrival) or arrival.read < self._tick.resumed_at:
            message = f"This command may be old, as the service or its broker was held up. {_AGAIN}"
            raise RefusedError([Check("held_up", False, message)])
        if arrival.inlet.was_overtaken(arrival) or order.halts not in (None, self.halts):
            message = f"A later Stop or Disarm overtook this command. {_AGAIN}"
            raise RefusedError([Check("overtaken", False, message)])


def _check(order: Order) -> None:
    check_values(order.value)
    action = OPERATOR_ACTIONS[order.action]
    example, is_empty = action.example, order.value in (None, {})
    if example is None and not is_empty:
        raise InputError(f"{order.action} takes no value. Leave it out.")
    if action.optional:
        if not (is_empty or (isinstance(order.value, dict) and set(order.value) == {"lease"})):
            raise InputError(f'{order.action} takes no value but a lease in seconds, such as {{"lease": 2}}.')
    elif example is not None and not isinstance(order.value, dict):
        raise InputError(f"{order.action} takes a JSON object, such as {json.dumps(example)}.")
    if order.halts is not None and order.action in ("set_parameters", "save_parameters"):
        raise InputError(f"A Stop does not hold back {order.action}. Remove halts.")
    if order.dry_run and order.action != "set_parameters":
        raise InputError(f"Only set_parameters has a dry run. Remove dry_run to {order.action} for real.")
