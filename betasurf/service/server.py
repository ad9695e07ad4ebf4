"""Listening for requests until told to stop."""

import errno
import gc
import socket
import sys

import uvicorn
from fastapi import FastAPI

from betasurf.service.access import is_loopback
from betasurf_surrogates.errors import InputError

_SWITCH_SECONDS = 0.001  # a quick request waits that long for each turn beside a large batch
_GRACE_SECONDS = 3
_IDLE_SECONDS = 75  # longer than browsers keep a connection, so that it is they who close it


def check_access(host: str, token: str | None) -> None:
    if token is not None and not (token and all("!" <= sign <= "~" for sign in token)):
        raise InputError.of("serve.bad_token")
    if token is None and not is_loopback(host):
        raise InputError.of("serve.needs_token", host=host)


def listen(host: str, port: int) -> socket.socket:
    host = "127.0.0.1" if host.lower() == "localhost" else host.strip("[]")
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError.of("serve.port_in_use", port=port) from None
        reason = str(getattr(error, "strerror", error)).split(" (")[0]
        raise InputError.of("serve.cannot_listen", host=host, port=port, reason=reason) from None
    # asyncio sends small answers without delay only on a socket that names its protocol.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, listener.detach())


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(app: FastAPI, listener: socket.socket) -> None:
    """Returns after Ctrl-C or SIGTERM."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # or each full collection would walk through all that was imported, and hold up every request
    server_of(app).run([listener])


def server_of(app: FastAPI) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    return uvicorn.Server(config)
