"""The service as a real process on a free loopback port, or in this process."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from fastapi.testclient import TestClient

from betasurf.service.app import create_app, open_service

ROOT = Path(__file__).parents[2]


@contextmanager
def serving_process(*arguments, **options):
    """Yields the address and the process of `betasurf serve --port 0 ARGUMENTS`. `options` go to Popen."""
    command = [sys.executable, "-m", "betasurf", "serve", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **{"cwd": ROOT} | options) as process:
        try:
            first = process.stdout.readline()
            assert first.startswith("Serving on "), "the service did not start"
            yield first.split()[-1], process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def serving(*arguments):
    with serving_process(*arguments) as (address, _):
        yield address


@contextmanager
def client(*files, data=None, limits=None, token=None):
    """An httpx-like client of a service in this process. Its `app.state.service` is the `Service`."""
    with (
        open_service(files, data=data, limits=limits) as service,
        TestClient(create_app(service, token=token), base_url="http://127.0.0.1") as http,
    ):
        yield http
