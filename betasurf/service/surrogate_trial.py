"""Trying out a stranger's surrogate in a process of its own, before the service loads it.

A small file can ask for much: a Kriging model's factor grows with the square of its runs, and a distribution may
need quadrature. Watching the cost catches every such way, also those of kinds yet to come.
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

import numpy as np
import psutil

from betasurf.analysis.predictions import ROWS_AT_ONCE, Predictor
from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from surrogates.errors import InputError
from surrogates.fitting.file_format import CONTENT
from surrogates.storage import load_surrogate

_WATCH_SECONDS = 0.02


def load_as(file: Path, label: str) -> Predictor:
    """Messages call the file `label`."""
    try:
        with np.errstate(all="ignore"):
            return Predictor(load_surrogate(file))
    except InputError as error:
        raise InputError(str(error).replace(str(file), label)) from None


def try_out(file: Path, name: str, limits: Limits) -> None:
    """Raise unless the file loads and predicts within the limits."""
    if CONTENT.encode() not in file.read_bytes():
        raise InputError(f"{name}: not a surrogate file. Send the file that `betasurf fit` wrote.")
    # With -P, a file in the working folder cannot pass for a module.
    command = [sys.executable, "-P", "-m", __name__, str(file)]
    deadline = time.monotonic() + limits.surrogate_load_seconds
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            while time.monotonic() < deadline and _memory(process.pid) <= limits.surrogate_memory_bytes:
                with suppress(subprocess.TimeoutExpired):
                    said = process.communicate(timeout=_WATCH_SECONDS)[0]
                    if process.returncode == 0:
                        return
                    fault = json.loads(said) if said else ": the file is damaged. Fit the surrogate again."
                    raise InputError(name + fault)
        finally:
            process.kill()
    raise RefusalError(
        HTTPStatus(413),
        f"{name}: loading it and predicting takes more than the limit of {limits.surrogate_load_seconds:g} s or "
        f"{limits.surrogate_memory_bytes / 1e6:g} MB. Name the file when you start the service.",
    )


def _memory(pid: int) -> int:
    """On Windows, a virtual environment's Python only launches the real one."""
    try:
        process = psutil.Process(pid)
        family = [process, *process.children()] if sys.platform == "win32" else [process]
        return sum(member.memory_info().rss for member in family)
    except psutil.Error:
        return 0


def _exercise(file: Path) -> None:
    """Do all that the service will do with it."""
    if sys.platform == "linux":  # one huge array could fill the memory between two looks at it
        import resource

        most = psutil.Process().memory_info().vms + 2 * Limits().surrogate_memory_bytes
        with suppress(ValueError):
            resource.setrlimit(resource.RLIMIT_AS, (most, most))
    predictor = load_as(file, "")
    surrogate = predictor.surrogate
    remarks = [(*quality.warnings, *quality.notes) for quality in predictor.quality.values()]
    json.dumps([surrogate.inputs, surrogate.outputs, surrogate.units, remarks], ensure_ascii=False).encode()
    centre = predictor.ranges().mean(axis=1)
    found = predictor.at(np.tile(centre, (ROWS_AT_ONCE, 1)))
    predictor.jacobian(centre)
    if not np.isfinite([centre.sum(), *(values[0] for values in found.columns.values())]).all():
        raise InputError(": the file is damaged (it predicts no number). Fit the surrogate again.")


if __name__ == "__main__":
    try:
        _exercise(Path(sys.argv[1]))
    except InputError as error:
        print(json.dumps(str(error)))
        sys.exit(1)
    except MemoryError:
        print(json.dumps(": it needs more memory than the limit. Name the file when you start the service."))
        sys.exit(1)
