"""A campaign: the runs of one model, taken from the store where it has them and made where it does not."""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from math import isfinite
from pathlib import Path
from typing import Self

from betasurf_fe_adapters.runs.execution import Attempt, Executor, InProcess, PendingRun
from betasurf_fe_adapters.runs.model import Model, Outcome, Reading, Rereadable, Rounding, Run
from betasurf_fe_adapters.runs.points import PointCodec
from betasurf_fe_adapters.runs.store import Record, RunStore
from betasurf_fe_adapters.runs.unreadable_runs import UnreadableRunCheck
from betasurf_fe_adapters.wording import joined
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Progress, no_progress


class RunFailedError(InputError):
    """A run did not finish, in a campaign told to stop at that."""


class Campaign:
    """Hands out runs of `model`, and makes none that the store already holds.

    A crashed run gets `retries` further attempts at once, and no more in this campaign. A later campaign
    tries it again if the crash was transient, if the model has only ever crashed, or with `retry_failed`.
    With `stop_on_failure`, a run that does not finish raises RunFailedError once those in flight are stored.
    A single worker is this process, unless `isolate` asks for one whose death the campaign survives.
    `elsewhere` takes the workers' place: it makes an executor from the model and the parent of its folders.
    """

    def __init__(
        self,
        name: str,
        model: Model,
        store: RunStore,
        *,
        workers: int = 1,
        isolate: bool = False,
        elsewhere: Callable[[Model, Path], Executor] | None = None,
        retries: int = 0,
        retry_failed: bool = False,
        stop_on_failure: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        if workers < 1 or retries < 0:
            raise InputError.of("campaign.invalid_counts", workers=workers, retries=retries)
        self.name = name
        self.model = model
        self._store = store
        self.retries = retries
        self._retry_failed = retry_failed
        self._stop_on_failure = stop_on_failure
        self._progress = progress
        self._points = PointCodec(model.inputs, model.as_written if isinstance(model, Rounding) else None)
        self._reread = model.reread if isinstance(model, Rereadable) else None
        self._rereadings: dict[tuple[Path, float, bool], Reading] = {}
        self._unreadable = UnreadableRunCheck(name, model.outputs, self.stored)
        self._id = store.model_id(model.fingerprint, model.inputs)
        self.folder = store.folder / f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)}-{self._id}"
        self._executor = (
            elsewhere(model, self.folder)
            if elsewhere
            else _executor(model, self.folder, workers, isolate=isolate)
        )
        self._attempts: Counter[int] = Counter()  # by run number
        self._used: set[int] = set()
        store.excuse_crashes_if_nothing_ever_worked(self._id)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the workers now. Otherwise they end with the campaign."""
        self._executor.close()

    @property
    def new_runs(self) -> int:
        """How many runs this campaign made, however many attempts each took."""
        return len(self._attempts)

    def evaluate(self, x: Array) -> list[Run]:
        """The run at each row of `x`, whose columns follow the model's inputs."""
        points = self._points.encode(x)
        runs = self._recall(list(dict.fromkeys(points)))
        self._unreadable.check(runs.values())
        if missing := [point for point in dict.fromkeys(points) if point not in runs]:
            with self.claim():
                runs |= self._recall(missing)  # another process may have made them meanwhile
                runs |= self._make([point for point in missing if point not in runs])
            self._unreadable.check(runs.values())
        self._used.update(run.number for run in runs.values())
        return [runs[point] for point in points]

    def as_written(self, x: Array) -> Array:
        """The inputs that the runs at `x` have: rounded, if the model writes them into a deck."""
        return self._points.as_written(x)

    def stored(self) -> list[Run]:
        """Every run of this model in the store, from any campaign, in the order first asked."""
        return [self._judge(record)[0] for record in self._store.records(self._id)]

    def pending(self) -> list[PendingRun]:
        """The runs that were asked for but never ended."""
        return [
            PendingRun(number, self._points.decode(point)) for number, point in self._store.pending(self._id)
        ]

    def claim(self) -> AbstractContextManager[None]:
        """The sole right, among all processes, to add runs of this model."""
        return self._store.claim(self._id, before_waiting=self._report_waiting)

    def stored_at(self, x: Mapping[str, float]) -> Run | None:
        found = self._store.find(self._id, [self._points.encode_one(x)])
        return self._judge(found[0])[0] if found else None

    def adopt(self, x: Mapping[str, float], reading: Reading, seconds: float, folder: str) -> Run:
        """Store a run that someone else made, whose files are now in `self.folder`. Hold the claim."""
        point = self._points.encode_one(x)
        (number,) = self._store.enrol(self._id, [point])
        record = Record(number, point, reading, seconds, f"{self.folder.name}/{folder}")
        self._store.save(self._id, [record])
        return self._judge(record)[0]

    def _report_waiting(self) -> None:
        self._progress(Diagnostic("campaign.waiting", model=self.name), 0, None)

    def _recall(self, points: Sequence[bytes]) -> dict[bytes, Run]:
        """The stored runs at these points, but for crashes that are due another try."""
        runs = {}
        for record in sorted(self._store.find(self._id, points)):
            run, error = self._judge(record)
            due = run.outcome is Outcome.CRASHED and (self._retry_failed or run.transient)
            if due and run.number not in self._attempts and run.number not in self._used:
                continue
            if error:
                raise error
            runs[record.point] = run
        return runs

    def _make(self, points: Sequence[bytes]) -> dict[bytes, Run]:
        if not points:
            return {}
        point_of = dict(zip(self._store.enrol(self._id, points), points, strict=True))
        waiting = deque(PendingRun(number, self._points.decode(point)) for number, point in point_of.items())
        runs: dict[bytes, Run] = {}
        errors: dict[int, InputError] = {}

        def keep(attempts: list[Attempt]) -> None:
            records = [self._record(attempt, point_of[attempt.job.number]) for attempt in attempts]
            self._store.save(self._id, records)
            for attempt, record in zip(attempts, records, strict=True):
                again = self._has_retry_left(attempt)
                self._attempts[record.number] += 1
                if again:
                    waiting.appendleft(attempt.job)
                    continue
                runs[record.point], error = self._judge(record)
                if error := error or self._unreadable.notice(runs[record.point], waiting):
                    errors[record.number] = error
            if errors or self._store.out_of_space:
                waiting.clear()
            self._progress(f"Running {self.name}", len(runs), len(points))

        keep([])  # shows the task, and starts nothing on a full disk
        self._executor.run(waiting, keep)
        if self._store.out_of_space:
            raise self._store.write_error(Diagnostic("run_store.disk_full"))
        if errors:
            raise errors[min(errors)]
        return runs

    def _has_retry_left(self, attempt: Attempt) -> bool:
        return (
            attempt.reading.outcome is Outcome.CRASHED and self._attempts[attempt.job.number] < self.retries
        )

    def _record(self, attempt: Attempt, point: bytes) -> Record:
        reading = attempt.reading
        if self._has_retry_left(attempt):
            # Should the campaign end here, this is not the last word.
            reading = replace(reading, transient=True)
        folder = attempt.folder and f"{self.folder.name}/{attempt.folder}"
        return Record(attempt.job.number, point, reading, attempt.seconds, folder)

    def _todays_reading(self, record: Record, folder: Path | None) -> Reading:
        if self._reread is None:
            return record.reading
        if folder is None:
            return self._reread(record.reading, None)
        # Result files can be large, so each attempt's are read once.
        key = (folder, record.seconds, record.reading.transient)
        if key not in self._rereadings:
            self._rereadings[key] = self._reread(record.reading, folder)
        return self._rereadings[key]

    def _judge(self, record: Record) -> tuple[Run, InputError | None]:
        """A stored run as today's outputs see it, and the error to stop with if it gives cause."""
        folder = self._store.folder / record.folder if record.folder else None
        reading = self._todays_reading(record, folder)
        wanted, given = self.model.outputs, reading.outputs
        outputs = {name: float(given[name]) for name in wanted if name in given and isfinite(given[name])}
        outcome, message, absent = reading.outcome, reading.message, []
        if outcome is Outcome.FINISHED and not outputs.keys() >= set(wanted):
            absent = [name for name in wanted if name not in given]
            outcome = Outcome.CRASHED
            message = _absent_message(absent[0], reading) if absent else _not_finite_message(wanted, reading)
        inputs = self._points.decode(record.point)
        run = Run(record.number, inputs, outcome, outputs, message, reading.warnings, record.seconds, folder)
        if outcome is Outcome.CRASHED:
            run = replace(run, transient=reading.transient, unmatched=reading.unmatched)
        if absent:
            return run, InputError.of("campaign.unusable_run", model=self.name, **_described(run))
        if self._stop_on_failure and outcome is not Outcome.FINISHED:
            return run, RunFailedError.of("campaign.run_failed", model=self.name, **_described(run))
        return run, None


def _executor(model: Model, parent_folder: Path, workers: int, *, isolate: bool) -> Executor:
    if workers == 1 and not isolate:
        return InProcess(model, parent_folder)
    from betasurf_fe_adapters.runs.workers import Workers  # joblib is slow to import

    return Workers(model, parent_folder, workers)


def _described(run: Run) -> dict[str, object]:
    return {"run": run.number, "inputs": run.inputs, "outcome": run.outcome.value, "reason": run.message}


def _absent_message(name: str, reading: Reading) -> Diagnostic:
    given = Diagnostic("campaign.given_outputs", outputs=list(reading.outputs)) if reading.outputs else None
    details = joined(given, reading.message)
    return Diagnostic(
        "campaign.no_output" if details else "campaign.no_outputs", output=name, details=details
    )


def _not_finite_message(wanted: Iterable[str], reading: Reading) -> Diagnostic:
    values = {name: reading.outputs[name] for name in wanted if not isfinite(reading.outputs[name])}
    return Diagnostic("campaign.not_finite", outputs=values)
