"""One run on a Dask worker, which shares no files with the study.

The run has a process of its own. It can then crash, hold the interpreter lock or be ended without harm to
the worker, whose death would make Dask repeat the run on the next one.
"""

import io
import os
import pickle
import subprocess
import sys
import threading
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import psutil

from betasurf_fe_adapters.runs.execution import PendingRun, attempt_in, reading_of_death, thread_limits
from betasurf_fe_adapters.runs.model import Model, Portable, Reading
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_POLL_SECONDS = 0.5


class Delivery(NamedTuple):
    reading: Reading
    seconds: float
    archive: bytes | None  # the run's folder as a ZIP file, if the model made one


def parcel(model: Model) -> bytes:
    """The model with every file it needs."""
    return pickle.dumps(model.pack() if isinstance(model, Portable) else model)


def unpack(archive: bytes, folder: Path) -> None:
    folder.mkdir(parents=True)
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder)


def make_run(model: bytes, number: int, x: dict[str, float], slots: Mapping[str, int]) -> Delivery:
    """The Dask task. `slots` is how many runs each worker, by address, makes at a time."""
    from dask.system import CPU_COUNT
    from distributed import get_worker
    from distributed.comm.addressing import get_address_host

    worker = get_worker()
    task, host = worker.state.tasks[worker.get_current_task()], get_address_host(worker.address)
    neighbours = sum(count for address, count in slots.items() if get_address_host(address) == host)
    limits = thread_limits(CPU_COUNT, max(neighbours, worker.state.nthreads))
    with TemporaryDirectory(dir=worker.local_directory, ignore_cleanup_errors=True) as name:
        scratch, start = Path(name), perf_counter()
        (scratch / "order").write_bytes(pickle.dumps((model, PendingRun(number, x))))
        code = _supervise(scratch, limits, unwanted=lambda: task.state == "cancelled")
        if (scratch / "answer").exists():
            answer = pickle.loads((scratch / "answer").read_bytes())
        else:
            answer = reading_of_death(code), perf_counter() - start
        if isinstance(answer, InputError):
            raise InputError.of("cluster.on_worker", address=worker.address, reason=answer.diagnostic)
        return Delivery(answer[0], answer[1], _archive(scratch / "run"))


def _supervise(scratch: Path, limits: Mapping[str, str], *, unwanted: Callable[[], bool]) -> int:
    """The process ends itself when its standard input closes, be it here or by the worker's death."""
    command = [sys.executable, "-m", __name__, str(scratch)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, cwd=scratch, env={**os.environ, **limits}
    ) as process:
        while process.poll() is None and not unwanted():
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
    return process.returncode


def _archive(folder: Path) -> bytes | None:
    if not folder.is_dir():
        return None
    stream = io.BytesIO()
    with zipfile.ZipFile(
        stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as files:
        for file in filter(Path.is_file, folder.rglob("*")):
            files.write(file, file.relative_to(folder))
    return stream.getvalue()


def _serve(scratch: Path) -> None:
    threading.Thread(target=_die_when_closed, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    answer: tuple[Reading, float] | InputError
    try:
        packed, job = pickle.loads((scratch / "order").read_bytes())
        model = pickle.loads(packed)
        attempt = attempt_in(scratch / "run", model(scratch / "model") if callable(model) else model, job)
        answer = _with_hint(attempt.reading), attempt.seconds
    except InputError as error:
        answer = InputError(error.diagnostic)
    (scratch / "draft").write_bytes(pickle.dumps(answer))
    (scratch / "draft").rename(scratch / "answer")


def _with_hint(reading: Reading) -> Reading:
    if reading.message.params.get("exception") != "FileNotFoundError":
        return reading
    return replace(reading, message=Diagnostic("cluster.unlisted_data", reason=reading.message))


def _die_when_closed(lifeline: int) -> None:
    with suppress(OSError):
        os.read(lifeline, 1)
    for solver in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            solver.kill()
    os._exit(1)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
