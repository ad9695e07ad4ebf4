"""Catalogues mixed with continuous variables: an entry is worth the best continuous values that go with it."""

import math
from dataclasses import replace

import numpy as np

from betasurf_reliability.optimisation.problem import Step
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.searches.candidates import Candidate
from betasurf_reliability.optimisation.searches.trials import Trials
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.status import Status, worst

_MOST_FINALISTS = 3
_CLOSE = 0.02  # of the cost


class Completions:
    """Every entry gets one quick local search, and the best few a thorough one from several starts."""

    def __init__(self, trials: Trials, listed: Mask) -> None:
        self._trials, self._listed = trials, listed
        self._known: dict[bytes, tuple[Candidate, Optimum]] = {}

    def judge(self, points: Array, ceiling: float) -> Candidate:
        best = Candidate(math.inf, math.inf, points[0])
        for point in points:
            key = point[self._listed].tobytes()
            if key not in self._known and not self._trials.stopped:
                start = np.where(self._listed, point, best.point) if best.feasible else point
                self._known[key] = self._completed(start, thorough=False)
            if key in self._known:
                best = min(best, self._known[key][0])
        return best

    def answer(self, best: Candidate) -> Optimum:
        ranked = sorted(self._known.values(), key=lambda pair: pair[0])
        if self._trials.stopped:
            return replace(ranked[0][1], history=())
        finalists = [
            each for each, _ in ranked[:_MOST_FINALISTS] if each.cost <= best.cost + _CLOSE * abs(best.cost)
        ]
        completed = [self._completed(each.point, thorough=True) for each in finalists]
        answer = replace(min(completed, key=lambda pair: pair[0])[1], history=())
        others = [other.status for _, other in ranked[len(finalists) :]]
        if not (unsettled := sum(status not in (Status.CONVERGED, Status.INFEASIBLE) for status in others)):
            return answer
        warning = (
            f"For {unsettled} other catalogue choice(s) the search over the continuous values did not settle, so "
            "one of them may be better. Narrow the bounds, or drop the values that are out of the question."
        )
        status = worst(answer.status, Status.NOT_CONVERGED)
        return replace(answer, status=status, warnings=(*answer.warnings, warning))

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest β of each target that every entry misses."""
        reaches = [answer.reachable for _, answer in self._known.values()]
        ranges = {}
        for name in self._trials.problem.targets:
            if all(name in reach for reach in reaches):
                ends = np.array([reach[name] for reach in reaches], dtype=float)  # an open end becomes NaN
                low, high = np.where(np.isnan(ends), [-math.inf, math.inf], ends).T
                ranges[name] = float(low.min()), float(high.max())
        return ranges

    def _completed(self, start: Array, *, thorough: bool) -> tuple[Candidate, Optimum]:
        trials = self._trials
        answer = trials.descend(
            start, held=self._listed, starts=None if thorough else 1, equal=trials.equal, thorough=thorough
        )
        candidate = trials.candidate(answer, start)
        if answer.design is not None:
            trials.record(candidate, Step(answer.design, answer.objective, answer.betas))
        return candidate, answer
