"""Runs in parallel, in joblib's worker processes."""

import os
import pickle
import re
import signal
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import cache
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from betasurf_fe_adapters.runs.execution import (
    UNBATCHED_RUNS,
    Attempt,
    PendingRun,
    reading_of_death,
    run_batch,
    thread_limits,
)
from betasurf_fe_adapters.runs.model import Model, Outcome


class _Flight(NamedTuple):
    worker: ProcessPoolExecutor
    jobs: list[PendingRun]
    start: float


class Workers:
    """Each worker is a pool of its own, because one death breaks a whole pool and every run in it."""

    def __init__(self, model: Model, parent_folder: Path, count: int) -> None:
        self._task = (pickle.dumps(model), parent_folder)
        self._count = count
        self._idle: list[ProcessPoolExecutor] = []
        self._flights: dict[Future[list[Attempt]], _Flight] = {}
        self._made = 0
        self._batch_size = 1
        self._suspects: set[int] = set()  # runs that were in a batch when its worker died
        self._lifeline, self._held_end = Pipe(duplex=False)

    def run(self, waiting: deque[PendingRun], keep: Callable[[list[Attempt]], None]) -> None:
        errors: list[Exception] = []
        try:
            while self._flights or (waiting and not errors):
                while waiting and not errors and len(self._flights) < self._count:
                    self._launch(self._next_batch(waiting))
                # Without a time-out, Windows would not notice Ctrl-C.
                for future in wait(self._flights, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    try:
                        keep(self._land(future, waiting))
                    except Exception as error:  # the other runs in flight are still worth having
                        errors.append(error)
        except BaseException:
            self._abandon(keep)
            raise
        if errors:
            raise errors[0]

    def close(self) -> None:
        while self._idle:
            self._idle.pop().shutdown()

    def _next_batch(self, waiting: deque[PendingRun]) -> list[PendingRun]:
        alone = self._made < UNBATCHED_RUNS or waiting[0].number in self._suspects
        size = 1 if alone else min(self._batch_size, max(1, len(waiting) // self._count))
        return [waiting.popleft() for _ in range(size)]

    def _launch(self, jobs: list[PendingRun]) -> None:
        while True:
            worker = self._idle.pop() if self._idle else self._new_worker()
            with suppress(BrokenExecutor):  # it died while idle, through no fault of these jobs
                future = worker.submit(_work, *self._task, jobs)
                self._flights[future] = _Flight(worker, jobs, perf_counter())
                return

    def _new_worker(self) -> ProcessPoolExecutor:
        environment = thread_limits(cpu_count(), self._count)
        return ProcessPoolExecutor(1, initializer=_start_worker, initargs=(self._lifeline,), env=environment)

    def _land(self, future: Future[list[Attempt]], waiting: deque[PendingRun]) -> list[Attempt]:
        """The attempts that a flight made. Jobs it did not get to go back to the head of the queue."""
        worker, jobs, start = self._flights.pop(future)
        if isinstance(death := future.exception(), BrokenExecutor):
            worker.shutdown()
            if len(jobs) == 1:
                code = re.search(r"exit codes of the workers are \{\w+\((-?\d+)\)", str(death))
                reading = reading_of_death(int(code[1]) if code else None)
                return [Attempt(jobs[0], reading, perf_counter() - start, None)]
            self._suspects.update(job.number for job in jobs)
            attempts = []
        else:
            self._idle.append(worker)
            attempts = future.result()
        waiting.extendleft(reversed(jobs[len(attempts) :]))
        self._made += len(attempts)
        self._batch_size = max(1, 2 * len(attempts))
        return attempts

    def _abandon(self, keep: Callable[[list[Attempt]], None]) -> None:
        """Keep what has finished and end the rest. A crash at this moment may be the interrupt's doing."""
        flights, self._flights = self._flights, {}
        try:
            ended = [future.result() for future in flights if future.done() and not future.exception()]
            keep([one for batch in ended for one in batch if one.reading.outcome is Outcome.FINISHED])
        finally:
            for flight in flights.values():
                flight.worker.shutdown(kill_workers=True)


def _start_worker(lifeline: Connection) -> None:
    os.dup2(2, 1)  # standard output belongs to the main process
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()


def _die_with_parent(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()  # nothing is ever sent, so this ends when the other end closes
    os._exit(1)


@cache
def _unpickled(model: bytes) -> Model:
    loaded: Model = pickle.loads(model)
    return loaded


def _work(model: bytes, parent_folder: Path, jobs: list[PendingRun]) -> list[Attempt]:
    attempts: list[Attempt] = []
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run_batch(_unpickled(model), parent_folder, deque(jobs), attempts)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return attempts
