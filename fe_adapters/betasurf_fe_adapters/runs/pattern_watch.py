"""Telling a mistyped output pattern from a run that failed without a word, before many runs are spent."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from betasurf_fe_adapters.runs.execution import Job
from betasurf_fe_adapters.runs.model import Run
from betasurf_surrogates.errors import InputError


class PatternWatch:
    """One run with nothing to read may have failed by chance, so the most ordinary point is tried next.

    If that has nothing either, the fault is the study's. Once any run has given every output, the watch ends.
    """

    def __init__(self, model_name: str, outputs: Sequence[str], stored: Callable[[], list[Run]]) -> None:
        self._model_name = model_name
        self._outputs = set(outputs)
        self._stored = stored
        self._is_proven = False
        self._trial: int | None = None

    def notice(self, run: Run, waiting: deque[Job]) -> InputError | None:
        """Take note of a new run, perhaps by reordering the queue. Returns the error to stop with, if any."""
        is_trial = run.number == self._trial
        if is_trial:
            self._trial = None
        if not run.unmatched or not self._suspects():
            return None
        if is_trial:
            return self._error(run)
        if self._trial is None and waiting:
            job = _most_ordinary(waiting)
            waiting.remove(job)
            waiting.appendleft(job)
            self._trial = job.number
        return None

    def check(self, runs: Iterable[Run]) -> None:
        """Raise if these runs are among several that cannot be read, while none can."""
        if (
            not self._is_proven
            and any(run.unmatched for run in runs)
            and len(suspects := self._suspects()) > 1
        ):
            raise self._error(suspects[-1])

    def _suspects(self) -> list[Run]:
        stored = [] if self._is_proven else self._stored()
        self._is_proven |= any(run.outputs.keys() >= self._outputs for run in stored)
        return [] if self._is_proven else [run for run in stored if run.unmatched]

    def _error(self, run: Run) -> InputError:
        return InputError(
            f"No run of model '{self._model_name}' can be read. Run {run.number}: {run.message} Its files are in "
            f"{run.folder}. Correct the study and call again: the runs are kept, and will be read anew. If the "
            "solver was at fault, mend that and call with --retry-failed."
        )


def _most_ordinary(jobs: Sequence[Job]) -> Job:
    x = np.array([list(job.x.values()) for job in jobs])
    spread = np.ptp(x, axis=0)
    offsets = (x - np.median(x, axis=0)) / np.where(spread > 0, spread, 1.0)
    return jobs[int(np.argmin(np.linalg.norm(offsets, axis=1)))]
