"""The protocol's requests, by the standard library's HTTP client."""

import json
import os
import re
from dataclasses import dataclass
from functools import cache
from http.client import HTTPException
from ipaddress import ip_address
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import HTTPRedirectHandler, OpenerDirector, ProxyHandler, Request, build_opener

from betasurf_fe_adapters.wording import CodedError
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_BUSY = {408, 429, 502, 503, 504}
_LONGEST_QUOTE = 300
# The reference server prints its outputs as Python does, which is not JSON where they are not finite.
_BARE_WORDS = re.compile(r"(?<=[\[,\s-])(nan|inf|None)(?=\s*[,\]])")
_AS_JSON = {"nan": "NaN", "inf": "Infinity", "None": "null"}


class UnavailableError(CodedError):
    """No answer came, for a reason that has nothing to do with the point."""


class RefusedError(CodedError):
    """The server answered, but not with a result."""


def plain_url(url: str) -> str:
    url = (url if "://" in url else f"http://{url}").strip().rstrip("/")
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or re.search(r"[^!-~]|[?#]", url):
        raise InputError.of("umbridge_server.invalid_url")
    if parts.username is not None:
        raise InputError.of("umbridge_server.password_in_url")
    return url


@dataclass(frozen=True)
class Client:
    url: str
    timeout: float | None = None  # seconds of silence
    token_env: str | None = None

    def ask(self, route: str, body: dict[str, Any] | None = None) -> dict[str, Any]:
        """A fault that no other point could avoid raises InputError."""
        status, text = self._exchange(route, body)
        answer = _parsed(text)
        if status == 200 and answer and "error" not in answer:
            return answer
        error = answer.get("error")
        kind, detail = (error.get("type"), error.get("message")) if isinstance(error, dict) else (None, text)
        quote = " ".join(str(detail).split())[:_LONGEST_QUOTE]
        code = "umbridge_server.status_with_text" if detail else "umbridge_server.status"
        said = Diagnostic(code, url=self.url, route=route, status=status, text=quote if detail else None)
        if status in _BUSY:
            raise UnavailableError(said)
        if status in (401, 403):
            raise InputError.of("umbridge_server.unauthorised", answer=said)
        if route != "Evaluate" or kind in ("ModelNotFound", "UnsupportedFeature") or 300 <= status < 400:
            raise InputError.of("umbridge_server.wrong_address", answer=said)
        raise RefusedError(said)

    def _exchange(self, route: str, body: dict[str, Any] | None) -> tuple[int, str]:
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self.url}/{route}", data, {"Content-Type": "application/json", **self._token()})
        try:
            try:
                response = _opener(self.url).open(request, timeout=self.timeout)
            except HTTPError as refusal:
                response = refusal
            with response:
                return response.status, response.read().decode(errors="replace")
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            if isinstance(cause, TimeoutError) and self.timeout:
                raise UnavailableError.of(
                    "umbridge_server.timed_out", url=self.url, timeout=self.timeout
                ) from None
            raise UnavailableError.of(
                "umbridge_server.unreachable", url=self.url, reason=str(cause)
            ) from None

    def _token(self) -> dict[str, str]:
        if self.token_env is None:
            return {}
        if not re.fullmatch(r"[!-~]+", token := os.environ.get(self.token_env, "").strip()):
            raise InputError.of("umbridge_server.no_token", variable=self.token_env)
        return {"Authorization": f"Bearer {token}"}


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would take the token to another host, and turn a POST into a GET."""

    def redirect_request(self, *_: Any) -> None:
        return None


@cache
def _opener(url: str) -> OpenerDirector:
    return build_opener(ProxyHandler({} if _is_loopback(url) else None), _NoRedirects)


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback or ip_address(host).is_unspecified
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _parsed(text: str) -> dict[str, Any]:
    try:
        answer = json.loads(_BARE_WORDS.sub(lambda word: _AS_JSON[word[0]], text).replace("-NaN", "NaN"))
    except ValueError:
        return {}
    return answer if isinstance(answer, dict) else {}
