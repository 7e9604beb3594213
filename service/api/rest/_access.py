"""Who may ask: the token, and the checks that keep other sites' pages away from the rig."""

import base64
import hashlib
import hmac
from collections.abc import Mapping
from http import HTTPStatus

from starlette.types import Scope

from service.api.credentials import is_loopback
from service.api.refusals import RequestError

_OPEN_PATHS = ("/", "/favicon.ico", "/healthz")
_DOCS_PATHS = ("/docs", "/openapi.json", "/static-offline-docs/")
_TOKEN_PROTOCOL = "bearer."


class Access:
    def __init__(self, token: bytes | None, own_name: str) -> None:
        # Digests are compared, so that not even the token's length shows in the timing.
        self._digest = token and hashlib.sha256(token).digest()
        self._own_names = {"localhost", own_name.lower()}

    def check(self, scope: Scope, headers: Mapping[bytes, bytes]) -> None:
        path, host = scope["path"], headers.get(b"host", b"localhost").decode("latin-1").lower()
        # Another site can point its own name at 127.0.0.1. It cannot know a token.
        if not self._digest and not self._is_own(host):
            reason = f"The request is for {host[:80]!r}. Use 127.0.0.1 or localhost, or set ATTBENCH_TOKEN."
            raise RequestError(HTTPStatus.FORBIDDEN, reason)
        if scope["type"] == "http" and (path in _OPEN_PATHS or path.startswith("/static/")):
            return
        if _is_from_another_site(scope, headers, host):
            reason = "A page from another site sent this. Use the console at this address, or a script."
            raise RequestError(HTTPStatus.FORBIDDEN, reason)
        if self._digest:
            offered = hashlib.sha256(_offered_token(scope, headers)).digest()
            if not hmac.compare_digest(offered, self._digest):
                reason = (
                    "The token is missing or wrong. Send ATTBENCH_TOKEN as 'Authorization: Bearer <token>'."
                )
                raise RequestError(HTTPStatus.UNAUTHORIZED, reason)

    def _is_own(self, host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        return name == "127.0.0.1" or name in self._own_names or is_loopback(name)


def challenge(path: str) -> str:
    """A browser cannot put a header on a page that it opens, but it can ask its user for a password."""
    return 'Basic realm="attbench"' if path.startswith(_DOCS_PATHS) else "Bearer"


def _is_from_another_site(scope: Scope, headers: Mapping[bytes, bytes], host: str) -> bool:
    if (origin := headers.get(b"origin")) is not None:
        return origin.decode("latin-1").lower() not in (f"http://{host}", f"https://{host}")
    # An image or script tag sends no Origin. A link that somebody follows is harmless.
    followed_link = scope.get("method") == "GET" and headers.get(b"sec-fetch-dest") == b"document"
    return headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site") and not followed_link


def _offered_token(scope: Scope, headers: Mapping[bytes, bytes]) -> bytes:
    scheme, _, value = headers.get(b"authorization", b"").partition(b" ")
    if scheme.lower() == b"bearer":
        return value.strip()
    try:
        for protocol in scope.get("subprotocols", ()):
            if protocol.startswith(_TOKEN_PROTOCOL):
                return base64.urlsafe_b64decode(protocol.removeprefix(_TOKEN_PROTOCOL) + "==")
        if scheme.lower() == b"basic" and scope["path"].startswith(_DOCS_PATHS):
            return base64.b64decode(value).partition(b":")[2]
    except ValueError:
        pass
    return b""
