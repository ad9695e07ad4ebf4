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

from betasurf_surrogates.errors import InputError

_BUSY = {408, 429, 502, 503, 504}
_LONGEST_QUOTE = 300
# The reference server prints its outputs as Python does, which is not JSON where they are not finite.
_BARE_WORDS = re.compile(r"(?<=[\[,\s-])(nan|inf|None)(?=\s*[,\]])")
_AS_JSON = {"nan": "NaN", "inf": "Infinity", "None": "null"}


class UnavailableError(Exception):
    """No answer came, for a reason that has nothing to do with the point."""


class RefusedError(Exception):
    """The server answered, but not with a result."""


def plain_url(url: str) -> str:
    url = (url if "://" in url else f"http://{url}").strip().rstrip("/")
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or re.search(r"[^!-~]|[?#]", url):
        raise InputError('give the server\'s address, as in url = "http://localhost:4242".')
    if parts.username is not None:
        raise InputError(
            "keep passwords out of the study. Name an environment variable in token_env instead."
        )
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
        said = f"The server at {self.url} answered /{route} with status {status}"
        said += f" ({' '.join(str(detail).split())[:_LONGEST_QUOTE]})." if detail else "."
        if status in _BUSY:
            raise UnavailableError(said)
        if status in (401, 403):
            raise InputError(
                f"{said} Put its token into an environment variable, and name that in token_env."
            )
        if route != "Evaluate" or kind in ("ModelNotFound", "UnsupportedFeature") or 300 <= status < 400:
            raise InputError(f"{said} Check url, name and config, and that this is a UM-Bridge server.")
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
                message = f"gave no answer within {self.timeout:g} s. Raise timeout if runs take longer."
            else:
                message = f"cannot be reached ({cause}). Start it or correct url, then call again."
            raise UnavailableError(f"The server at {self.url} {message}") from None

    def _token(self) -> dict[str, str]:
        if self.token_env is None:
            return {}
        if not re.fullmatch(r"[!-~]+", token := os.environ.get(self.token_env, "").strip()):
            raise InputError(
                f"the environment variable {self.token_env} holds no token. Set it, then call again."
            )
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
