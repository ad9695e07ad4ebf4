"""`betasurf serve`."""

import signal
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from betasurf_surrogates.errors import InputError

_NEEDED = ("fastapi", "fastapi_offline", "python_multipart", "uvicorn")


def serve_until_stopped(
    files: Sequence[Path], host: str, port: int, data: Path | None, token: str | None
) -> None:
    if missing := [name for name in _NEEDED if find_spec(name) is None]:
        raise InputError.of("serve.missing_extra", package=missing[0])
    from betasurf.service.app import create_app, open_service
    from betasurf.service.server import address_of, check_access, listen, run

    check_access(host, token)
    with (
        suppress(KeyboardInterrupt),
        listen(host, port) as listener,
        open_service(files, data=data) as service,
    ):
        app, address = create_app(service, token=token), address_of(listener)
        lines = {
            "API": f"{address}/docs",
            "Surrogates": ", ".join(service.surrogates.names()),
            "Studies": ", ".join(service.studies),
            "Data": f"kept in {data}" if data else "removed at the end; --data DIR keeps it",
            "Token": "needed; the page asks for it" if token else "",
        }
        details = [f"  {label:<12}{text}" for label, text in lines.items() if text]
        # uvicorn raises the signal again once it has stopped, which would otherwise skip the tidying up.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(f"Serving on {address}", *details, "Stop with Ctrl-C.", sep="\n", flush=True)
        run(app, listener)
