"""Runs on many computers, through Dask distributed."""

import logging
import shutil
import warnings
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from betasurf_fe_adapters.runs.execution import Attempt, PendingRun, fresh_folder
from betasurf_fe_adapters.runs.job_queue import JobQueue
from betasurf_fe_adapters.runs.model import Model, Outcome, Reading
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Progress, no_progress

_POLL_SECONDS = 0.5


class Cluster(ExitStack):
    """A scheduler at an address, or one of our own over a job queue. Neither is touched until a run is due."""

    def __init__(
        self, source: str | JobQueue, *, timeout: float = 5.0, progress: Progress = no_progress
    ) -> None:
        super().__init__()
        self._source, self._timeout, self._progress = source, timeout, progress
        self._had_workers = True

    def executor(self, model: Model, parent_folder: Path) -> "OnCluster":
        return OnCluster(model, parent_folder, self)

    @cached_property
    def client(self) -> Any:
        if not find_spec("distributed") or not (isinstance(self._source, str) or find_spec("dask_jobqueue")):
            raise InputError.of("cluster.no_dask")
        from distributed import Client

        target = self._source if isinstance(self._source, str) else self.enter_context(self._source.start())
        try:
            client = Client(target, timeout=self._timeout, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, ValueError, TypeError) as error:
            raise InputError.of("cluster.no_scheduler", address=target, reason=str(error)) from None
        log = logging.getLogger("distributed.client")  # it adds tracebacks to the news of a lost scheduler
        log.addFilter(_has_no_traceback)
        self.callback(log.removeFilter, _has_no_traceback)
        self.callback(client.close)
        return client

    def slots(self) -> dict[str, int]:
        """How many runs each worker makes at a time, by address. Workers may come and go."""
        client = self.client
        try:
            slots: dict[str, int] = client.nthreads() if client.status == "running" else {}
        except OSError:
            raise self.lost() from None
        if client.status != "running":
            raise self.lost()
        if self._had_workers and not slots:
            self._progress(Diagnostic("cluster.waiting", address=client.scheduler.address), 0, None)
        self._had_workers = bool(slots)
        return slots

    def lost(self) -> InputError:
        return InputError.of("cluster.connection_lost")


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


class OnCluster:
    """Keeps each worker's slots filled and no more, so that a campaign that stops has queued nothing."""

    def __init__(self, model: Model, parent_folder: Path, cluster: Cluster) -> None:
        self._model, self._parent_folder, self._cluster = model, parent_folder, cluster
        self._flights: dict[Any, PendingRun] = {}
        self._ended: SimpleQueue[Any] = SimpleQueue()

    def run(self, waiting: deque[PendingRun], keep: Callable[[list[Attempt]], None]) -> None:
        errors: list[Exception] = []
        try:
            while self._flights or (waiting and not errors):
                slots = self._cluster.slots()
                while waiting and not errors and len(self._flights) < sum(slots.values()):
                    self._launch(waiting.popleft(), slots)
                for future in self._await_ends():
                    try:
                        keep([self._land(future)])
                    except Exception as error:  # the other runs in flight are still worth having
                        errors.append(error)
        finally:
            self._abandon(keep)
        if errors:
            raise errors[0]

    def close(self) -> None:
        """The cluster belongs to whoever made it."""

    @cached_property
    def _parcel(self) -> bytes:
        from betasurf_fe_adapters.runs.remote import parcel

        return parcel(self._model)

    def _launch(self, job: PendingRun, slots: Mapping[str, int]) -> None:
        def task(*arguments: Any) -> Any:  # a local function travels whole: the scheduler needs no betasurf
            from betasurf_fe_adapters.runs.remote import make_run

            return make_run(*arguments)

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a mesh
            future = self._cluster.client.submit(
                task, self._parcel, job.number, job.x, slots, key=f"betasurf-{job.number}-{uuid4().hex}"
            )
        self._flights[future] = job
        future.add_done_callback(self._ended.put)

    def _await_ends(self) -> list[Any]:
        with suppress(Empty):
            self._ended.get(timeout=_POLL_SECONDS)
        return [future for future in self._flights if future.done()]

    def _land(self, future: Any) -> Attempt:
        from distributed import KilledWorker

        from betasurf_fe_adapters.runs.remote import unpack

        try:
            reading, seconds, archive = future.result()
        except CancelledError:
            raise self._cluster.lost() from None
        except ImportError as error:
            raise InputError.of("cluster.worker_lacks_betasurf", reason=str(error)) from None
        except (KilledWorker, OSError) as error:
            reading = Reading(
                Outcome.CRASHED,
                message=Diagnostic("cluster.worker_failed", reason=str(error)),
                transient=True,
            )
            seconds, archive = 0.0, None
        finally:
            job = self._flights.pop(future)
            future.release()  # or Dask would repeat the run, should the worker that holds its result die
        if archive is None:
            return Attempt(job, reading, seconds, None)
        folder = fresh_folder(self._parent_folder, job.number)
        try:
            unpack(archive, folder)
        except OSError as error:  # the numbers are still worth having
            shutil.rmtree(folder, ignore_errors=True)
            warning = Diagnostic("cluster.files_not_kept", reason=error.strerror)
            return Attempt(job, replace(reading, warnings=(*reading.warnings, warning)), seconds, None)
        return Attempt(job, reading, seconds, folder.name)

    def _abandon(self, keep: Callable[[list[Attempt]], None]) -> None:
        """After an interrupt: keep what has finished, and end the rest."""
        for future in list(self._flights):
            if future.status == "finished":
                with suppress(InputError):
                    keep([self._land(future)])
        while self._flights:
            self._flights.popitem()[0].release()
