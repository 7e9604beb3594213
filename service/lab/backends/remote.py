"""A run on a service that is already going, over REST and the stream."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bench_config import BenchError, InputError
from bench_config.models import Config
from bench_config.patching import undoing
from bench_config.validation import validate
from service.lab.backends._arming import Renewal, insist_on
from service.lab.backends.base import Backend
from service.lab.backends.client import Connection
from service.loop.core import ACTIONS, URGENT, Event
from service.loop.telemetry import Sample
from service.records.mcap import add_lead_in, source_of

_EVENT_FIELDS = ("tick", "timestamp", "kind", "level", "message", "origin", "data")
_LEASE_SECONDS = 2.0
_MOST_DROPPED_SHARE = 0.05
# About ten minutes at 200 Hz, and a few seconds of copying.
_MOST_LEAD_IN_BYTES = 50_000_000
_FLUSH_SECONDS, _FLUSH_ATTEMPTS = 0.6, 3


class ServiceBackend(Backend):
    def __init__(self, connection: Connection) -> None:
        self._connection, self._ask, url = connection, connection.ask, connection.url
        try:
            status = self._ask("GET", "status")
            self._state, self._last_event = status["state"], status["last_event"]
            # Those from before the run, and then its own. A service of release 0.1 has no count and no lease.
            self._halts: int | None = status.get("halts")
            self._parameters = self._ask("GET", "parameters")
            config = validate(Config, self._ask("GET", "config") | {"control": self._parameters})
        except (LookupError, TypeError):
            raise InputError(f"{url} is not an attbench service. Give the address of its console.") from None
        except BenchError as error:
            raise InputError(str(error)) from None
        if self._state == "armed":
            raise BenchError(f"The rig at {url} is armed, so somebody may be using it. Disarm it first.")
        super().__init__(config, "virtual" if status.get("virtual") else source_of(config))
        self._stream = connection.samples()
        self._tuned: set[str] = set()
        self._injected = False
        self._renewal: Renewal | None = None
        self._unheard_halts = 0  # its own, whose events are still to come
        self._first: Sample | None = None
        self._received = 0

    def command(self, action: str, value: Any = None) -> None:
        # Noted first, since a request that times out may still take effect.
        self._injected |= action == "inject"
        self._tuned.update(value if action == "set_parameters" else ())
        route = str(ACTIONS[action].path)
        if action in URGENT:
            self._halt(route)
        elif action == "set_parameters" or self._halts is None:
            self._ask(ACTIONS[action].method, route, value)
        else:
            # The service refuses it if somebody else has halted the rig, however shortly before.
            terms = {"lease": _LEASE_SECONDS} if action == "arm" else value
            self._ask(ACTIONS[action].method, f"{route}?halts={self._halts}", terms)
            if action == "arm" and self._renewal is None:
                self._renewal = Renewal(lambda: self._ask("POST", "lease"), _LEASE_SECONDS)

    def catch_up(self) -> None:
        news = self._ask("GET", f"events?after={self._last_event}")
        self._last_event = news["last"]
        for event in news["events"]:
            self._unheard_halts -= event["kind"] in URGENT
            if self._unheard_halts < 0 and self.objection is None:
                self.objection = f"Somebody else sent {event['kind'].capitalize()}."
            self.take_event(Event(**{field: event[field] for field in _EVENT_FIELDS}))

    def leave(self) -> None:
        """Disarm, then take back the faults and parameters that the run brought in."""
        insist_on(lambda: self.command("disarm"))
        self._stream.close()
        self.catch_up()
        if self._injected:
            self._ask("POST", "inject", {"fault": "none"})
        if self._tuned:
            patch = undoing(self._ask("GET", "parameters"), self._parameters, self._tuned)
            self.command("set_parameters", patch)

    def complete(self, path: Path) -> str | None:
        """Puts the service's own record into the closed recording at `path`, or says why it could not."""
        try:
            if not (recording := self._ask("GET", "status")["recording"]):
                return "the service does not record"
            name = recording["file"]
            sizes = {each["name"]: each["bytes"] for each in self._ask("GET", "recordings")["recordings"]}
            if sizes.get(name, 0) > _MOST_LEAD_IN_BYTES or ".part0" in name:
                return f"the service has run for too long to copy. Its own recording, {name}, does"
            for _ in range(_FLUSH_ATTEMPTS):
                time.sleep(_FLUSH_SECONDS)
                with tempfile.TemporaryDirectory() as folder:
                    self._connection.download(name, copy := Path(folder, "service.mcap"))
                    if add_lead_in(path, copy):
                        return None
        except (BenchError, OSError) as error:
            return f"the service's recording could not be copied: {error}"
        return f"the service's recording, {name}, does not cover it"

    def _halt(self, route: str) -> None:
        self._unheard_halts += 1
        if self._halts is not None:
            self._halts += 1
        try:
            self._ask("POST", route)
        finally:
            # Even if that failed: the lease then does what the halt could not.
            if renewal := self._renewal:
                self._renewal = None
                renewal.end()

    def _next_sample(self) -> Sample:
        sample = next(self._stream)
        self._count(sample)
        if sample["state"] != self._state:
            self._state = sample["state"]
            self.catch_up()
        if self.recorder:
            self.recorder.add_sample(sample)
        return sample

    def _count(self, sample: Sample) -> None:
        first = self._first = self._first or sample
        ticks = sample["tick"] - first["tick"] - (sample["missed"] - first["missed"])
        if ticks - self._received > _MOST_DROPPED_SHARE * ticks + self.config.loop.rate_hz:
            raise BenchError("The stream lost too many samples to judge by. Run closer to the service.")
        self._received += 1


@contextmanager
def service_backend(url: str) -> Iterator[ServiceBackend]:
    with closing(Connection(url)) as connection:
        yield ServiceBackend(connection)
