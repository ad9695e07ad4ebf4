"""Who may ask, how much they may send, and what a browser may do with the answer."""

import base64
import hmac
from functools import lru_cache
from http import HTTPStatus
from ipaddress import ip_address

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from betasurf.service.answers import error_response
from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from betasurf.service.wording import AUDIENCE

API = "/api/v1"
PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; connect-src 'self'; "
    "frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# A report holds users' text, so it is shown as from a foreign site, and without scripts.
_CONTENT_POLICY = (
    "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
)
_ALWAYS = [(b"x-content-type-options", b"nosniff"), (b"cross-origin-resource-policy", b"same-origin")]
_FOR_BROWSERS = [(b"referrer-policy", b"same-origin"), (b"cache-control", b"no-store")]


def is_loopback(host: str) -> bool:
    """By the name alone, since whoever controls a name's address could change it."""
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class AccessControl:
    """Without a token the service answers to loopback names only. With one, the token takes that check's place."""

    def __init__(self, app: ASGIApp, *, token: str | None, limits: Limits) -> None:
        self._app, self._token, self._limits = app, token.encode() if token else None, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        path, headers = scope["path"], dict(scope["headers"])
        AUDIENCE.set("page" if headers.get(b"x-audience") == b"page" else "service")
        is_api = path.startswith("/api/")
        limit, received = self._body_limit(path), 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise _too_large(limit)
            return message

        async def secured(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = _with_policies(message.get("headers", []), is_api=is_api)
            await send(message)

        try:
            self._admit(
                headers, is_public=scope["method"] in ("GET", "HEAD") and not is_api and path != "/Info"
            )
            if int(headers.get(b"content-length", 0)) > limit:
                raise _too_large(limit)
        except RefusalError as error:
            await error_response(error)(scope, receive, secured)
        else:
            await self._app(scope, counted, secured)

    def _admit(self, headers: dict[bytes, bytes], *, is_public: bool) -> None:
        host = headers.get(b"host", b"").lower()
        if self._token is None and not _names_loopback(host):
            raise RefusalError.of("request.foreign_host", status=HTTPStatus.FORBIDDEN)
        origin = headers.get(b"origin")
        if origin is not None and origin.lower() not in (b"http://" + host, b"https://" + host):
            raise RefusalError.of("request.foreign_origin", status=HTTPStatus.FORBIDDEN)
        if self._token is None or is_public:
            return
        if not hmac.compare_digest(_offered_token(headers.get(b"authorization", b"")), self._token):
            refusal = RefusalError.of("request.wrong_token", status=HTTPStatus.UNAUTHORIZED)
            refusal.headers = {"WWW-Authenticate": "Bearer"}
            raise refusal

    def _body_limit(self, path: str) -> int:
        if path.startswith(f"{API}/surrogates/"):
            return self._limits.json_bytes
        return self._limits.upload_bytes if path == f"{API}/data" else self._limits.study_bytes


@lru_cache(maxsize=16)
def _names_loopback(host: bytes) -> bool:
    """Any port will do, as a tunnel may change it."""
    name, _, port = host.rpartition(b":")
    return is_loopback((name if port.isdigit() else host).decode("latin-1"))


def _offered_token(authorization: bytes) -> bytes:
    """UM-Bridge clients set no headers, but send the password in a URL as Basic credentials."""
    scheme, _, value = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(value).partition(b":")[2]
        except ValueError:
            return b""
    return value.strip() if scheme.lower() == b"bearer" else b""


def _too_large(limit: int) -> RefusalError:
    return RefusalError.of("request.too_large", status=HTTPStatus(413), megabytes=limit / 1e6)


def _with_policies(headers: list[tuple[bytes, bytes]], *, is_api: bool) -> list[tuple[bytes, bytes]]:
    """A route's own choice stands. JSON is never a document, and every header costs a quick call some time."""
    own = dict(headers)
    added = _ALWAYS
    if own.get(b"content-type") != b"application/json":
        policy = _CONTENT_POLICY if is_api else PAGE_POLICY
        added = [*_ALWAYS, *_FOR_BROWSERS, (b"content-security-policy", policy.encode())]
    return [*headers, *(pair for pair in added if pair[0] not in own)]
