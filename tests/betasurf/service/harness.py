"""The service as a real process on a free loopback port, or in this process."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread

from fastapi.testclient import TestClient

from betasurf.service import processes
from betasurf.service.app import create_app, open_service
from betasurf.service.server import address_of, listen, server_of

ROOT = Path(__file__).parents[3]
processes._NICENESS = 1  # at their usual priority, jobs hardly move on a busy computer
if sys.platform == "linux":  # every worker runs the main script's imports, which here are pytest's
    processes._context().set_forkserver_preload([processes._TASKS, "pytest"])


@contextmanager
def serving_process(*arguments, **options):
    """Yields the address and the process of `betasurf serve --port 0 ARGUMENTS`. `options` go to Popen."""
    command = [sys.executable, "-m", "betasurf", "serve", "--port", "0", *map(str, arguments)]
    options = {"cwd": ROOT, "start_new_session": True} | options
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            first = process.stdout.readline()
            assert first.startswith("Serving on "), "the service did not start"
            yield first.split()[-1], process
        finally:
            process.terminate()
            try:
                process.wait(120)
            finally:
                process.kill()
                with suppress(OSError, AttributeError):  # its fork server would first finish its imports
                    os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def serving(*files, token=None):
    """The address of a real server in a thread, which spares the start of two interpreters."""
    with listen("127.0.0.1", 0) as listener, open_service(files) as service:
        server = server_of(create_app(service, token=token))
        address, thread = address_of(listener), Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()


@contextmanager
def client(*files, data=None, limits=None, token=None):
    """An httpx-like client of a service in this process. Its `app.state.service` is the `Service`."""
    with (
        open_service(files, data=data, limits=limits) as service,
        TestClient(create_app(service, token=token), base_url="http://127.0.0.1") as http,
    ):
        yield http
