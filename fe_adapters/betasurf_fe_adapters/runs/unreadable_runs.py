"""Telling a mistyped output pattern from a run that failed without a word, before many runs are spent."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from betasurf_fe_adapters.runs.execution import PendingRun
from betasurf_fe_adapters.runs.model import Run
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError


class UnreadableRunCheck:
    """One run with nothing to read may have failed by chance, so the most ordinary point is tried next.

    If that has nothing either, the fault is the study's. Once any run has given every output, the check ends.
    """

    def __init__(self, model_name: str, outputs: Sequence[str], stored: Callable[[], list[Run]]) -> None:
        self._model_name = model_name
        self._outputs = set(outputs)
        self._stored = stored
        self._is_proven = False
        self._control: int | None = None

    def notice(self, run: Run, waiting: deque[PendingRun]) -> InputError | None:
        """Take note of a new run, perhaps by reordering the queue. Returns the error to stop with, if any."""
        is_control = run.number == self._control
        if is_control:
            self._control = None
        if not run.unmatched or not self._suspects():
            return None
        if is_control:
            return self._error(run)
        if self._control is None and waiting:
            job = _most_ordinary(waiting)
            waiting.remove(job)
            waiting.appendleft(job)
            self._control = job.number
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
        cure = Diagnostic("campaign.retry_failed")
        return InputError.of(
            "campaign.no_readable_run",
            model=self._model_name,
            run=run.number,
            reason=run.message,
            folder=run.folder,
            cure=cure,
        )


def _most_ordinary(jobs: Sequence[PendingRun]) -> PendingRun:
    x = np.array([list(job.x.values()) for job in jobs])
    spread = np.ptp(x, axis=0)
    offsets = (x - np.median(x, axis=0)) / np.where(spread > 0, spread, 1.0)
    return jobs[int(np.argmin(np.linalg.norm(offsets, axis=1)))]
