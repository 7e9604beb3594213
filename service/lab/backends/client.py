"""A running service, from Python."""

import json
import os
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote, urlsplit

import httpx
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from bench_config import BenchError, InputError
from service.lab.backends._arming import Renewal, insist_on

Json = dict[str, Any]

_ANSWER_SECONDS = 5.0
# The service flies a patch on its twin before it answers, and a save waits out the trial period.
_PARAMETER_SECONDS = 30.0


class RefusedRequestError(BenchError):
    """The service answered, and changed nothing. `reply` is its answer."""

    def __init__(self, reply: Json) -> None:
        super().__init__(reply)
        self.reply = reply

    def __str__(self) -> str:
        return str(self.reply["reason"])


class Connection:
    """Requests and the stream, with every failure as a `BenchError`."""

    def __init__(self, url: str, token: str | None = None) -> None:
        token = (os.environ.get("ATTBENCH_TOKEN", "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("ATTBENCH_TOKEN holds characters that cannot go in a header. Set it again.")
        self.url = _address(url)
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._http = httpx.Client(headers=self._headers, trust_env=False)

    def close(self) -> None:
        self._http.close()

    def ask(self, method: str, route: str, body: Any = None, if_match: str | None = None) -> Json:
        with self.reply(method, route, body, if_match) as reply:
            answer: Json = self._json(reply)
        return answer

    @contextmanager
    def reply(
        self, method: str, route: str, body: Any = None, if_match: str | None = None
    ) -> Iterator[httpx.Response]:
        """A `route` is under /api/v1, unless it starts with a slash."""
        url = self.url + (route if route.startswith("/") else f"/api/v1/{route}")
        timeout = _PARAMETER_SECONDS if route.startswith("parameters") else _ANSWER_SECONDS
        content = None if body is None else json.dumps(body, default=_plain)
        headers = {"Content-Type": "application/json"} | ({"If-Match": if_match} if if_match else {})
        try:
            with self._http.stream(method, url, content=content, headers=headers, timeout=timeout) as reply:
                if reply.status_code == httpx.codes.UNAUTHORIZED:
                    raise BenchError(
                        f"{self.url} wants its token. Put it in the environment as ATTBENCH_TOKEN."
                    )
                if not reply.is_success:
                    answer = self._json(reply)
                    if isinstance(answer, dict) and "reason" in answer:
                        raise RefusedRequestError(answer)
                    raise BenchError(f"{self.url} is not an attbench service. Give its console's address.")
                yield reply
        except httpx.HTTPError as error:
            raise BenchError(f"{self.url} does not answer ({error}). Is `attbench run` going?") from None

    def samples(self, rate_hz: float | None = None) -> Generator[Json, None, None]:
        address = f"ws{self.url.removeprefix('http')}/api/v1/stream"
        address += "" if rate_hz is None else f"?rate_hz={rate_hz:f}"
        timeout = _ANSWER_SECONDS + (1 / rate_hz if rate_hz and rate_hz > 0 else 0.0)
        try:
            # No bound on the queue: samples pile up only while the reader is busy, and none may be lost.
            with connect(
                address,
                additional_headers=self._headers,
                proxy=None,
                compression=None,
                max_queue=None,
                close_timeout=1,
            ) as stream:
                while True:
                    yield json.loads(stream.recv(timeout))
        except (OSError, WebSocketException) as error:
            raise BenchError(f"The stream from {self.url} stopped ({error}). Look at the service.") from None

    def download(self, name: str, path: Path) -> None:
        """Into a new file, which is removed if that fails."""
        with self.reply("GET", f"recordings/{quote(name, safe='')}") as reply:
            try:
                file = path.open("xb")
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}. Name a new file.") from None
            try:
                with file:
                    file.writelines(reply.iter_bytes())
            except BaseException:
                path.unlink()
                raise

    def _json(self, reply: httpx.Response) -> Any:
        try:
            return json.loads(reply.read())
        except ValueError:
            raise BenchError(f"{self.url} does not answer in JSON. Is it an attbench service?") from None


class Client:
    """A method for each route of a service that `attbench run` has started. Answers are its JSON.

    A refusal or a lost connection raises `BenchError`. The token is ATTBENCH_TOKEN, unless one is given.
    Leaving a `with` block disarms the rig, if it is still armed by this client.
    """

    def __init__(self, url: str = "http://127.0.0.1:8000", token: str | None = None) -> None:
        self._connection = Connection(url, token)
        self._ask = self._connection.ask
        self._renewal: Renewal | None = None
        self._owns_arming = False
        self._halts: int | None = None  # the service's count when this client armed it

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            self._end_renewal()
            with suppress(BenchError):
                if self._owns_arming and self._halts is not None:
                    status = self.status()
                    self._owns_arming = status["state"] == "armed" and status["halts"] == self._halts
            if self._owns_arming:
                insist_on(self.disarm)
        finally:
            self._owns_arming = False
            self._connection.close()

    def arm(self, lease: float = 2.0) -> Json:
        """The rig stops within `lease` seconds if this program dies. A thread renews the lease till then."""
        owned, halts = self._owns_arming, self._halts
        self._owns_arming, self._halts = True, None  # a request that times out may still take effect
        try:
            status = self._ask("POST", "arm", {"lease": lease})
        except RefusedRequestError:
            self._owns_arming, self._halts = owned, halts
            raise
        self._end_renewal()
        self._owns_arming, self._halts = True, status["halts"]
        self._renewal = Renewal(self._renew_own_lease, lease)
        return status

    def renew_lease(self) -> Json:
        """For a lease that another client took."""
        return self._ask("POST", "lease")

    def disarm(self) -> Json:
        return self._halt("disarm")

    def stop(self) -> Json:
        """Zero the torque, and latch until `reset`."""
        return self._halt("stop")

    def reset(self) -> Json:
        return self._ask("POST", "reset")

    def spin_down(self) -> Json:
        return self._ask("POST", "spin-down")

    def inject(self, fault: str, duration: float | None = None) -> Json:
        body = {"fault": fault} | ({} if duration is None else {"duration": duration})
        return self._ask("POST", "inject", body)

    def reference(self) -> Json | None:
        return self._ask("GET", "reference")

    def set_reference(self, reference: Mapping[str, Any]) -> Json:
        return self._ask("PUT", "reference", reference)

    def parameters(self) -> Json:
        return self._ask("GET", "parameters")

    def parameters_schema(self) -> Json:
        return self._ask("GET", "parameters/schema")

    def set_parameters(
        self, patch: Mapping[str, Any], *, dry_run: bool = False, if_match: str | None = None
    ) -> Json:
        """`if_match` is the `parameters_etag` of the status that the change is based on."""
        return self._ask("PATCH", "parameters?dry_run=true" if dry_run else "parameters", patch, if_match)

    def save_parameters(self, *, if_match: str | None = None) -> Json:
        return self._ask("POST", "parameters/save", None, if_match)

    def status(self) -> Json:
        return self._ask("GET", "status")

    def telemetry(self) -> Json:
        """The newest sample."""
        return self._ask("GET", "telemetry")

    def history(self) -> Json:
        """`samples` of the last half minute, thinned, oldest first."""
        return self._ask("GET", "history")

    def stream(self, rate_hz: float | None = None) -> Iterator[Json]:
        """Samples as they come, without end; every tick's, unless `rate_hz` is given."""
        return self._connection.samples(rate_hz)

    def events(self, after: int = 0) -> Json:
        return self._ask("GET", f"events?after={after:d}")

    def config(self) -> Json:
        return self._ask("GET", "config")

    def health(self) -> Json:
        return self._ask("GET", "/healthz")

    def metrics(self) -> str:
        """In Prometheus's text format."""
        with self._connection.reply("GET", "/metrics") as reply:
            return reply.read().decode()

    def recordings(self) -> Json:
        return self._ask("GET", "recordings")

    def download(self, name: str, path: str | os.PathLike[str]) -> Path:
        """Copy the recording `name` to a new file."""
        self._connection.download(name, Path(path))
        return Path(path)

    def _halt(self, route: str) -> Json:
        try:
            status = self._ask("POST", route)
        finally:
            self._end_renewal()  # even if that failed: the lease then does what the halt could not
        self._owns_arming = False
        return status

    def _renew_own_lease(self) -> None:
        """Once the arming has ended, a later one is somebody else's to keep alive."""
        try:
            if self._owns_arming:
                self._ask("POST", f"lease?halts={self._halts}")
        except RefusedRequestError as refusal:
            if any(check["name"] == "lease" for check in refusal.reply.get("checks", ())):
                self._owns_arming = False

    def _end_renewal(self) -> None:
        if renewal := self._renewal:
            self._renewal = None
            renewal.end()


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):  # as numpy's numbers and arrays have
        raise InputError(f"Use numbers, text, lists and dicts, not {value!r:.60}.")
    return value.tolist()


def _address(url: str) -> str:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        has_extras = parts.username is not None or parts.query
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not has_extras:
            address = httpx.URL(f"{parts.scheme}://{parts.netloc}{parts.path}")
            return str(address).rstrip("/").removesuffix("/api/v1")
    except (ValueError, httpx.InvalidURL):
        pass
    raise InputError("The URL: write it like http://127.0.0.1:8000, with any token in ATTBENCH_TOKEN.")
