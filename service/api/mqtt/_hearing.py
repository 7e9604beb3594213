"""Proof that commands can reach us. A broker can keep a connection open and deliver nothing on it.

Two things go round. An UNSUBSCRIBE that changes nothing is answered under any access list, and shows that
the broker is not behind. A message to our own `probe` topic shows that it still delivers to us.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable

import aiomqtt

from service.api.codec import encode
from service.api.inlet import Inlet
from service.api.mqtt._client import Client
from service.loop.process import STALL_SECONDS

_PROBE_SECONDS = 1.0
_DEAF_SECONDS = 2.5
_CHECK_SECONDS = 0.25
_LONGEST_SETTLING_SECONDS = 0.5
_KEPT_ROUND_TRIPS = 100


async def settle(delay: float) -> None:
    """A broker serves clients in turns, so after a delay it may answer us before it has read the rest."""
    await asyncio.sleep(min(delay, _LONGEST_SETTLING_SECONDS))


class Hearing:
    """For one connection. `report` gets what keeps commands from being heard, or None when they are."""

    def __init__(self, client: Client, prefix: str, inlet: Inlet, report: Callable[[str | None], None]):
        self._client, self._prefix, self._inlet, self._report = client, prefix, inlet, report
        self._round_trips: deque[float] = deque(maxlen=_KEPT_ROUND_TRIPS)
        # Seconds, counted in checks and not by the clock, so that the broker is not blamed for our pauses.
        self._unanswered = self._unheard = 0.0
        self._has_heard = False

    @property
    def is_undecided(self) -> bool:
        return not self._has_heard and self._unheard <= _DEAF_SECONDS

    async def flush(self) -> None:
        began = time.monotonic()
        await self._client.unsubscribe(self._prefix + "flush")
        self._unanswered, took = 0.0, time.monotonic() - began
        await settle(took - min(self._round_trips, default=0.0))
        self._round_trips.append(took)

    async def send_probes(self) -> None:
        await self._client.subscribe(self._prefix + "probe", qos=0)
        while True:
            await self._client.publish(self._prefix + "probe", encode({"timestamp": time.time()}))
            await asyncio.sleep(_PROBE_SECONDS)

    def take_probe(self) -> None:
        self._has_heard, self._unheard = True, 0.0
        if not self._inlet.is_stalled:
            self._report(None)

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            self._unanswered += _CHECK_SECONDS
            self._unheard += _CHECK_SECONDS
            if self._unanswered > STALL_SECONDS:
                # The connection is kept, since the broker may be holding a Stop for it.
                self._unheard = 0.0
                self._report("the broker does not answer, so a Stop sent through it is not heard.")
            elif self._unheard > _DEAF_SECONDS:
                if self._has_heard:
                    raise aiomqtt.MqttError("it stopped delivering, so a Stop sent through it is not heard")
                fix = f"Let the rig write and read {self._prefix}probe in the broker's access list."
                self._report(f"there is no proof that a Stop would be heard. {fix}")
