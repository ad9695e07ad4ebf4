"""Making runs. An executor takes jobs off a queue and hands over each result as it comes."""

import os
import signal
from collections import deque
from collections.abc import Callable
from math import isfinite, nan
from pathlib import Path
from time import perf_counter
from typing import NamedTuple, Protocol

from betasurf_fe_adapters.runs.model import Model, Outcome, Reading
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_QUICK_RUN_SECONDS = 0.002
_BATCH_SECONDS = 0.05
UNBATCHED_RUNS = 1000  # until this many are made, even the quickest runs are handed over one by one
SENT_FROM_OUTSIDE = (1, 2, 9, 15)  # SIGHUP, SIGINT, SIGKILL, SIGTERM
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class PendingRun(NamedTuple):
    number: int
    x: dict[str, float]


class Attempt(NamedTuple):
    job: PendingRun
    reading: Reading
    seconds: float
    folder: str | None  # the name of the run's folder, if the model made one


class Executor(Protocol):
    def run(self, waiting: deque[PendingRun], keep: Callable[[list[Attempt]], None]) -> None:
        """Work until `waiting` is empty and nothing is in flight. `keep` may add to the queue or clear it."""
        ...

    def close(self) -> None: ...


class InProcess:
    """Runs one job after another in this process, where a debugger can follow."""

    def __init__(self, model: Model, parent_folder: Path) -> None:
        self._model = model
        self._parent_folder = parent_folder
        self._made = 0

    def run(self, waiting: deque[PendingRun], keep: Callable[[list[Attempt]], None]) -> None:
        while waiting:
            attempts: list[Attempt] = []
            try:
                run_batch(
                    self._model, self._parent_folder, waiting, attempts, alone=self._made < UNBATCHED_RUNS
                )
            finally:
                self._made += len(attempts)
                keep(attempts)

    def close(self) -> None:
        """There is nothing to release."""


def run_batch(
    model: Model,
    parent_folder: Path,
    waiting: deque[PendingRun],
    attempts: list[Attempt],
    *,
    alone: bool = False,
) -> None:
    """Move jobs from `waiting` to `attempts` for as long as they are quick and go well."""
    deadline = perf_counter() + _BATCH_SECONDS
    outputs = model.outputs
    while waiting:
        job = waiting.popleft()
        attempt = attempt_in(fresh_folder(parent_folder, job.number), model, job)
        attempts.append(attempt)
        reading = attempt.reading
        went_well = reading.outcome is Outcome.FINISHED and all(
            isfinite(reading.outputs.get(name, nan)) for name in outputs
        )
        if alone or not went_well or attempt.seconds > _QUICK_RUN_SECONDS or perf_counter() > deadline:
            return


def attempt_in(folder: Path, model: Model, job: PendingRun) -> Attempt:
    start = perf_counter()
    try:
        reading = model.run(job.x, folder)
    except InputError:
        raise
    except Exception as error:  # a model reports its solver's failures itself, so this is the computer's
        message = Diagnostic("campaign.raised", exception=type(error).__name__, reason=str(error))
        reading = Reading(Outcome.CRASHED, message=message, transient=True)
    return Attempt(job, reading, perf_counter() - start, folder.name if _exists(folder) else None)


def reading_of_death(exit_code: int | None) -> Reading:
    """Of a run whose process ended with this code, if that is known. A negative one is a signal."""
    if exit_code is None:
        message = Diagnostic("campaign.died")
    elif name := signal_name(-exit_code):
        message = Diagnostic("campaign.died_of_signal", signal=name)
    else:
        message = Diagnostic("campaign.died_with_exit_code", exit_code=exit_code)
    return Reading(Outcome.CRASHED, message=message, transient=-(exit_code or 0) in SENT_FROM_OUTSIDE)


def signal_name(number: int) -> str | None:
    return next((one.name for one in signal.Signals if one == number), None)


def thread_limits(cores: int, runs_at_once: int) -> dict[str, str]:
    """Environment variables that give each run its share of the cores, unless the user has set them."""
    return {name: os.environ.get(name, str(max(1, cores // runs_at_once))) for name in THREAD_VARIABLES}


def fresh_folder(parent: Path, number: int, *, also_free_in: Path | None = None) -> Path:
    """An earlier attempt's folder is never reused: its files are stale, and its solver may still be alive."""
    folder, attempt = parent / f"{number:06}", 1
    while _exists(folder) or (also_free_in and _exists(also_free_in / folder.name)):
        attempt += 1
        folder = parent / f"{number:06}-{attempt}"
    return folder


def _exists(path: Path) -> bool:
    return os.access(path, os.F_OK)  # several times quicker than Path.exists when it does not
