"""The service on loopback: the latency of one point, and 32 clients beside a running fit.

Run `python -m experiments.service_benchmark [latency] [load]`.
"""

import http.client
import io
import json
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import requests

from betasurf_surrogates.fitting.kinds import SURROGATES

CLIENTS, SECONDS, REPEATS = 32, 30, 500
_IN_A_ROW = 5  # few, so that a change in the load on the computer meets all routes alike
POINT = [1.5, 1.4, 1.6, 1.3, 1.7]
JSON = {"Content-Type": "application/json"}


def runs(count):
    x = np.random.default_rng(0).uniform(1, 2, (count, len(POINT)))
    return x, x[:, 0] * x[:, 1] ** 2 / x[:, 2] + np.sin(3 * x[:, 3]) + x[:, 4]


@contextmanager
def service():
    """The port and the process of a service with a surrogate of each kind."""
    with TemporaryDirectory() as folder:
        files = [Path(folder, f"{kind}.json") for kind in SURROGATES]
        for file in files:
            SURROGATES[file.stem].new().fit(*runs(100)).save(file)
        command = [sys.executable, "-m", "betasurf", "serve", "--port", "0", *files]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield int(process.stdout.readline().rsplit(":", 1)[1]), psutil.Process(process.pid)
            finally:
                process.terminate()


def bare_client(port):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)

    def call(path, body=None, headers=JSON):
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read()

    return call


def requests_client(port):
    session = requests.Session()
    session.trust_env = False

    def call(path, body=None):
        method = "GET" if body is None else "POST"
        response = session.request(method, f"http://127.0.0.1:{port}{path}", data=body, headers=JSON)
        return response.status_code, response.content

    return call


def calls(kind):
    predict = f"/api/v1/surrogates/{kind}/predict"
    bodies = {
        "Evaluate": ("/Evaluate", {"name": kind, "input": [POINT]}),
        "predict": (predict, {"inputs": [POINT], "std": False}),
        "with std": (predict, {"inputs": [POINT]}),
    }
    return {name: (path, json.dumps(body).encode()) for name, (path, body) in bodies.items()}


def latency(port):
    print(f"Median microseconds of {REPEATS} calls, taken in turn, and the ratio to the empty route")
    for label, call in {"http.client": bare_client(port), "requests": requests_client(port)}.items():
        for kind in SURROGATES:
            asked = {"empty": ("/api/v1/health",), **calls(kind)}
            times = {name: [] for name in asked}
            for _ in range(REPEATS // _IN_A_ROW):
                for name in np.repeat(list(asked), _IN_A_ROW):
                    start = time.perf_counter()
                    status, _ = call(*asked[name])
                    times[name].append(time.perf_counter() - start)
                    assert status == 200
            medians = {name: 1e6 * np.median(values) for name, values in times.items()}
            cells = (
                f"{name} {value:4.0f} ({value / medians['empty']:.2f})" for name, value in medians.items()
            )
            print(f"{label:<12}{kind:<8}", *cells, sep="  ")


def load(port, process):
    call, table = bare_client(port), io.BytesIO()
    np.savetxt(table, np.column_stack(runs(1500)), delimiter=",", header="a,b,c,d,e,y", comments="")
    data = json.loads(call("/api/v1/data?name=runs.csv", table.getvalue(), {"Content-Type": "text/csv"})[1])
    fit = json.dumps({"task": "fit", "data": data["id"], "outputs": ["y"], "kind": "kriging"})
    asked = [request for kind in SURROGATES for request in calls(kind).values()]
    expected = [call(*request) for request in asked]

    def fitting():
        """Whether a fit is running. Another is always waiting, to take its place."""
        states = Counter(job["state"] for job in json.loads(call("/api/v1/jobs")[1]))
        assert not states["failed"]
        if not states["queued"]:
            call("/api/v1/jobs", fit)
        return states["running"] > 0

    while not fitting():
        time.sleep(0.2)
    end = time.monotonic() + SECONDS

    def client(turn):
        own, times, errors = bare_client(port), [], 0
        while (start := time.monotonic()) < end:
            turn = (turn + 1) % len(asked)
            try:
                errors += own(*asked[turn]) != expected[turn] or expected[turn][0] != 200
            except (OSError, http.client.HTTPException):
                own, errors = bare_client(port), errors + 1
            times.append(time.monotonic() - start)
        return times, errors

    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, number) for number in range(CLIENTS)]
        while (left := end - time.monotonic()) > 0:
            memory = process.memory_info().rss / 1e6
            print(f"{SECONDS - left:4.0f} s  {memory:6.1f} MB  fit running: {fitting()}")
            time.sleep(min(left, 3))
    times = np.concatenate([done.result()[0] for done in clients])
    median, slow, worst = 1e3 * np.quantile(times, [0.5, 0.99, 1])
    print(
        f"{CLIENTS} clients, {len(times)} requests, {sum(done.result()[1] for done in clients)} errors or changed "
        f"answers; median {median:.0f} ms, 99 % {slow:.0f} ms, slowest {worst:.0f} ms"
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["latency", "load"]
    with service() as (port, process):
        if "latency" in parts:
            latency(port)
        if "load" in parts:
            load(port, process)
