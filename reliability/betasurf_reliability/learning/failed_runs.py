"""Runs that gave no answer: which are accidents, and which mark a region where the model cannot run."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.fitting.runs import chunks, some_rows
from betasurf_surrogates.protocols import Array, Indices, Mask
from betasurf_surrogates.training import TrainingSet

_RUNS_SCREENED = 2000
_DISTANCES_AT_ONCE = 4_000_000
_BESIDE = 0.15  # in standard deviations of the runs


class NearestRuns:
    """Distances are in standard deviations of the runs."""

    def __init__(self, runs: Array) -> None:
        spread = runs.std(axis=0)
        self._spread = np.where(spread > 0, spread, 1.0)
        self._scaled = runs / self._spread

    def __call__(
        self, points: Array, *, among: Indices | slice = slice(None), but: Indices | None = None
    ) -> tuple[Indices, Array]:
        """Each point's nearest run, other than its entry in `but`, and the distance to it."""
        runs, nearest, least = (
            self._scaled[among],
            np.empty(len(points), dtype=np.intp),
            np.empty(len(points)),
        )
        for part in chunks(len(points), max(1, _DISTANCES_AT_ONCE // max(1, len(runs)))):
            distances = cdist(points[part] / self._spread, runs)
            if but is not None:
                distances[np.arange(len(distances)), but[part]] = np.inf
            nearest[part], least[part] = distances.argmin(axis=1), distances.min(axis=1)
        return nearest, least


class FailedRuns:
    """A failure is systematic if its nearest neighbour failed too, or if it lies beyond all the good runs.

    A failure among good runs, or right beside one, is an accident such as a lost licence. The fit bridges it.
    """

    def __init__(self, runs: TrainingSet, output: str) -> None:
        self._x, self._known = runs.x, runs.known(output)
        failed = ~runs.collapsed & ~self._known
        self.systematic, lone = failed.copy(), failed.copy()
        if failed.any():
            self._nearest, rows, good = NearestRuns(runs.x), runs.x[failed], runs.x[self._known]
            neighbours, distances = self._nearest(rows, but=np.flatnonzero(failed))
            beyond = (rows < good.min(axis=0, initial=np.inf)) | (rows > good.max(axis=0, initial=-np.inf))
            lone[failed] = beyond.any(axis=1) & (distances > _BESIDE) & ~failed[neighbours]
            self.systematic[failed] = lone[failed] | failed[neighbours]
        self.unexplained: Array = runs.x[lone]
        """Those that failed alone and beyond all good ones. A run beside each would show if that was chance."""

    def gaps(self, points: Array) -> Mask:
        """Where the model seems unable to answer: all that is nearest to a systematic failure."""
        if not (failed := self.systematic).any():
            return np.zeros(len(points), dtype=bool)
        # Most points are cleared by one of a few other runs, which spares them the search of a large table.
        few = np.union1d(np.flatnonzero(failed), some_rows(len(failed), _RUNS_SCREENED))
        near: Mask = failed[few[self._nearest(points, among=few)[0]]]
        if len(few) < len(failed):
            near[near] = failed[self._nearest(points[near])[0]]
        return near

    def description(self, names: Sequence[str]) -> Diagnostic | None:
        """Of the systematic failures, naming the inputs that set them apart from the good runs."""
        failed, good = self._x[self.systematic], self._x[self._known]
        if not len(failed):
            return None
        lowest, highest = failed.min(axis=0), failed.max(axis=0)
        below, above = np.mean(good < lowest, axis=0), np.mean(good > highest, axis=0)
        apart = np.maximum(below, above)
        places = [
            Diagnostic(
                "learning.input_high" if below[i] > above[i] else "learning.input_low",
                name=names[i],
                low=lowest[i],
                high=highest[i],
            )
            for i in np.argsort(-apart)[:2]
            if apart[i] >= max(0.7, apart.max() - 0.02)
        ]
        codes = "learning.runs_failed", "learning.runs_failed_where", "learning.runs_failed_where_both"
        return Diagnostic(
            codes[len(places)], count=len(failed), **dict(zip(("first", "second"), places, strict=False))
        )
