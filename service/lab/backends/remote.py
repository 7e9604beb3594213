"""A run on a service that is already going, over REST and the stream."""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from urllib.parse import urlsplit

import httpx
from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from bench_config import BenchError, InputError
from bench_config.models import Config
from bench_config.validation import validate
from service.lab.backends._renewal import Renewal
from service.lab.backends.base import Backend
from service.loop.core import ACTIONS, URGENT, Event
from service.loop.telemetry import Sample

_EVENT_FIELDS = ("tick", "timestamp", "kind", "level", "message", "origin", "data")
_ANSWER_SECONDS = 5.0
# The service flies a patch on its twin before it answers.
_PATCH_SECONDS = 30.0
_LEASE_SECONDS = 2.0
_DISARM_ATTEMPTS = 3
_MOST_DROPPED_SHARE = 0.05


class ServiceBackend(Backend):
    def __init__(self, client: httpx.Client, url: str) -> None:
        self._client, self._url = client, url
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
        super().__init__(config, "live")
        self._stream: ClientConnection | None = None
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
        for attempts_left in reversed(range(_DISARM_ATTEMPTS)):
            try:
                self.command("disarm")
                break
            except BenchError as error:
                if not attempts_left:
                    raise BenchError(f"The rig may STILL BE ARMED: stop it yourself. {error}") from None
        if self._stream:
            self._stream.close()
        self.catch_up()
        if self._injected:
            self._ask("POST", "inject", {"fault": "none"})
        if self._tuned:
            self.command(
                "set_parameters", _undoing(self._ask("GET", "parameters"), self._parameters, self._tuned)
            )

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
        try:
            self._stream = self._stream or self._open_stream()
            sample: Sample = json.loads(self._stream.recv(_ANSWER_SECONDS))
        except (OSError, WebSocketException) as error:
            raise BenchError(f"The stream from {self._url} stopped ({error}). Look at the service.") from None
        self._count(sample)
        if sample["state"] != self._state:
            self._state = sample["state"]
            self.catch_up()
        if self.recorder:
            self.recorder.add_sample(sample)
        return sample

    def _open_stream(self) -> ClientConnection:
        address = "ws" + str(self._client.base_url).removeprefix("http") + "stream"
        headers = {key: value for key, value in self._client.headers.items() if key == "authorization"}
        # No bound on the queue: samples pile up only while a request waits, and none may be lost.
        return connect(
            address, additional_headers=headers, proxy=None, compression=None, max_queue=None, close_timeout=1
        )

    def _count(self, sample: Sample) -> None:
        first = self._first = self._first or sample
        ticks = sample["tick"] - first["tick"] - (sample["missed"] - first["missed"])
        if ticks - self._received > _MOST_DROPPED_SHARE * ticks + self.config.loop.rate_hz:
            raise BenchError("The stream lost too many samples to judge by. Run closer to the service.")
        self._received += 1

    def _ask(self, method: str, route: str, body: Any = None) -> Any:
        timeout = _PATCH_SECONDS if method == "PATCH" else _ANSWER_SECONDS
        try:
            reply = self._client.request(method, route, json=body, timeout=timeout)
            answer = reply.json()
        except httpx.HTTPError as error:
            raise BenchError(f"{self._url} does not answer ({error}). Is `attbench run` going?") from None
        except ValueError:
            raise BenchError(f"{self._url} does not answer in JSON. Is it an attbench service?") from None
        if reply.status_code == httpx.codes.UNAUTHORIZED:
            raise BenchError(f"{self._url} wants its token. Put it in the environment as ATTBENCH_TOKEN.")
        if not reply.is_success:
            raise BenchError(answer["reason"])
        return answer


@contextmanager
def service_backend(url: str) -> Iterator[ServiceBackend]:
    token = os.environ.get("ATTBENCH_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError("ATTBENCH_TOKEN holds characters that cannot go in a header. Set it again.")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    url = _address(url)
    with closing(httpx.Client(base_url=f"{url}/api/v1/", headers=headers, trust_env=False)) as client:
        yield ServiceBackend(client, url)


def _address(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        has_extras = parts.username is not None or parts.query
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not has_extras:
            address = httpx.URL(f"{parts.scheme}://{parts.netloc}{parts.path}")
            return str(address).rstrip("/").removesuffix("/api/v1")
    except (ValueError, httpx.InvalidURL):
        pass
    raise InputError("--url: write it like http://127.0.0.1:8000, with any token in ATTBENCH_TOKEN.")


def _undoing(now: dict[str, Any], before: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    """The merge patch that takes `keys` back to what they were."""
    patch = {}
    for key in keys:
        new, old = now.get(key), before.get(key)
        if new != old:
            nested = isinstance(new, dict) and isinstance(old, dict)
            patch[key] = _undoing(now[key], before[key], {*now[key], *before[key]}) if nested else old
    return patch
