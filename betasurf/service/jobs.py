"""The queue of jobs, and their records in the service's folder."""

import json
import traceback
from collections.abc import Mapping
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from threading import Condition, Event, Thread
from typing import Any

from betasurf.service.errors import Fault, RefusalError
from betasurf.service.folder import discard, new_id, records
from betasurf.service.limits import Limits
from betasurf.service.processes import StoppedError, call_in_worker, warm_up
from betasurf.service.records import Data, Job, JobProgress, Order, State, StoredJob, records_of
from betasurf.service.surrogate_registry import SurrogateRegistry
from betasurf.service.wording import AUDIENCE
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.files import write_whole

STUDY = "study"  # in a job's folder: the study with all that it reads
FILES = "files"  # what can be downloaded
_RECORD = "job.json"
_ACTIVE = ("queued", "running")
_INTERRUPTED = Fault.from_diagnostic(Diagnostic("job.interrupted"))


class JobQueue:
    """Every change of state is written before it can be seen. Progress is kept in memory alone."""

    def __init__(
        self,
        root: Path,
        limits: Limits,
        registry: SurrogateRegistry,
        studies: Mapping[str, Path],
        stopping: Event,
    ) -> None:
        self._root, self.folder = root, root / "jobs"
        self._limits, self._registry, self._studies = limits, registry, studies
        self._changed = Condition()
        self._stored = {stored.job.id: stored for stored in records(self.folder, _RECORD, StoredJob)}
        self._waiting: list[str] = []
        self._running: dict[str, Event] = {}  # each with the signal to stop it
        self._runners: list[Thread] = []
        self.stopping = stopping

    def start(self) -> None:
        warm_up()
        self.stopping.clear()
        self._interrupt_active()
        self._runners = [
            Thread(target=self._take_jobs, daemon=True) for _ in range(self._limits.running_jobs)
        ]
        for runner in self._runners:
            runner.start()

    def stop(self) -> None:
        with self._changed:
            self.stopping.set()
            self._waiting.clear()
            for stop in self._running.values():
                stop.set()
            self._changed.notify_all()
        for runner in self._runners:
            runner.join()
        self._interrupt_active()

    def all(self) -> list[Job]:
        """The newest first."""
        with self._changed:
            return sorted(
                (one.job for one in self._stored.values()), key=lambda job: job.created, reverse=True
            )

    def get(self, key: str) -> Job:
        if stored := self._stored.get(key):
            return stored.job
        raise RefusalError.of("job.unknown", status=HTTPStatus.NOT_FOUND, id=key[:100])

    def with_results(self, key: str) -> Job:
        job = self.get(key)
        try:
            results = json.loads((self.folder / key / FILES / "results.json").read_bytes())
        except (OSError, ValueError):
            return job
        return job.model_copy(update={"results": results}) if job.state == "done" else job

    def check_room(self) -> None:
        if len(self._waiting) >= self._limits.queued_jobs:
            raise RefusalError.of("job.queue_full", status=HTTPStatus(429), limit=self._limits.queued_jobs)

    def add(self, order: Order, title: str, data: Data | None, built: Path) -> Job:
        """`built` becomes the job's folder."""
        files = ["study.toml", "study.zip"] if (built / STUDY / "study.toml").is_file() else []
        job = Job(id=new_id(), task=order.task, title=title, files=files, created=datetime.now(UTC))
        stored = StoredJob(job=job, order=order, data=data, audience=AUDIENCE.get())
        write_whole(built / _RECORD, stored.model_dump_json(indent=1))
        with self._changed:
            self.check_room()
            built.rename(self.folder / job.id)
            self._stored[job.id] = stored
            self._waiting.append(job.id)
            self._changed.notify_all()
        return job

    def cancel(self, key: str) -> Job:
        """Returns once the job's processes are gone. A job that has ended stays as it is."""
        with self._changed:
            if key in self._waiting:
                self._waiting.remove(key)
                self._end(key, "cancelled")
            elif stop := self._running.get(key):
                stop.set()
                self._changed.wait_for(lambda: self._running.get(key) is not stop)
            return self.get(key)

    def resume(self, key: str) -> Job:
        with self._changed:
            if (state := self.get(key).state) in (*_ACTIVE, "done"):
                raise RefusalError.of("job.nothing_to_resume", status=HTTPStatus.CONFLICT, state=state)
            self._local_study(self._stored[key].order)
            self.check_room()
            self._update(key, state="queued", error=None, ended=None)
            self._waiting.append(key)
            self._changed.notify_all()
            return self.get(key)

    def delete(self, key: str) -> None:
        with self._changed:
            while self.get(key).state in _ACTIVE and not self.stopping.is_set():
                self.cancel(key)
            del self._stored[key]
        discard(self._root, self.folder / key)

    def _take_jobs(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.stopping.is_set() or self._next())
                if self.stopping.is_set() or not (key := self._next()):
                    return
                self._waiting.remove(key)
                stop = self._running[key] = Event()
                self._update(key, state="running")
            state, changes = self._outcome(key, stop)
            with self._changed:
                self._end(key, state, **changes)
                del self._running[key]
                self._changed.notify_all()

    def _next(self) -> str | None:
        """Studies of the command line take turns, as their solver may want the whole computer or one licence."""
        is_solving = any(self._stored[key].order.local_study for key in self._running)
        ready = (key for key in self._waiting if not (is_solving and self._stored[key].order.local_study))
        return next(ready, None)

    def _outcome(self, key: str, stop: Event) -> tuple[State, dict[str, Any]]:
        stored = self._stored[key]
        AUDIENCE.set(stored.audience)

        def show(task: str, done: int, total: int | None) -> None:
            stored.job = stored.job.model_copy(
                update={"progress": JobProgress(task=task, done=done, total=total)}
            )

        try:
            local = self._local_study(stored.order)
            changes = call_in_worker(
                "do_job",
                stored,
                self.folder / key,
                local,
                seconds=None if local else self._limits.job_seconds,
                memory=None if local else self._limits.worker_bytes,
                stop=stop,
                hidden=(self.folder / key / STUDY, self.folder / key, *([local.parent] if local else [])),
                names_lines=bool(local),
                progress=show,
            )
            return "done", changes | self._store_surrogate(stored, changes)
        except StoppedError:
            return ("interrupted", {"error": _INTERRUPTED}) if self.stopping.is_set() else ("cancelled", {})
        except RefusalError as error:
            return "failed", {"error": error.fault}
        except Exception:  # the runner has to outlive a full disk or a lack of processes
            traceback.print_exc()
            return "failed", {"error": Fault.from_diagnostic(Diagnostic("job.server_failed"))}

    def _local_study(self, order: Order) -> Path | None:
        if order.local_study is None:
            return None
        if order.local_study not in self._studies:
            raise RefusalError.of("job.study_gone", status=HTTPStatus.CONFLICT, name=order.local_study)
        return self._studies[order.local_study]

    def _store_surrogate(self, stored: StoredJob, changes: dict[str, Any]) -> dict[str, Any]:
        """Further changes to the job's record."""
        order = stored.order
        if not (order.name or order.task == "fit"):
            return {}
        if "surrogate.json" not in changes["files"]:
            return {"diagnostics": [*changes["diagnostics"], *records_of([Diagnostic("job.no_surrogate")])]}
        text = (self.folder / stored.job.id / FILES / "surrogate.json").read_text("utf-8")
        with self._changed:
            name = order.name or self._registry.free_name(Path(stored.job.title).stem)
            self._registry.write(name, text)
        return {"surrogate": name}

    def _interrupt_active(self) -> None:
        with self._changed:
            for key, stored in self._stored.items():
                if stored.job.state in _ACTIVE:
                    self._end(key, "interrupted", error=_INTERRUPTED)

    def _end(self, key: str, state: State, **changes: Any) -> None:
        self._update(key, state=state, progress=None, ended=datetime.now(UTC), **changes)

    def _update(self, key: str, **changes: Any) -> None:
        stored = self._stored[key]
        job = stored.job.model_copy(update=changes)
        try:
            write_whole(
                self.folder / key / _RECORD, stored.model_copy(update={"job": job}).model_dump_json(indent=1)
            )
        except InputError:
            [lost] = records_of([Diagnostic("job.state_not_written")])
            job = job.model_copy(
                update={"diagnostics": [*(one for one in job.diagnostics if one != lost), lost]}
            )
        stored.job = job
