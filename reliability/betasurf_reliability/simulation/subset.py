"""Subset simulation. Its interval comes from independent runs, since one run understates its own error."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from betasurf_reliability.limit_state import BudgetSpentError, StandardLimitState
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.estimate import UNKNOWN, Estimate, check_options, summarise
from betasurf_reliability.simulation.rare_event import EventSample, sample_event
from betasurf_reliability.simulation.rare_side import RareSide
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Mask, Progress, Seed, no_progress
from betasurf_surrogates.status import Status

_RUNS_PER_ROUND = 10
_FEWEST_RUNS = 4
_FIRST_SIZE = 1000
_SMALLEST_SIZE = 100
_POINTS_KEPT = 2000
# Skewed runs and stopping on success cost coverage: at 0.975 the interval holds in only 92 % of trials.
_QUANTILE = 0.99
# Runs that scatter more than this are too skewed for Student's interval.
_LARGEST_RELATIVE_ERROR = 0.2


def subset_simulation(
    g: BatchFunction,
    inputs: RandomInputs,
    *,
    samples: int | None = None,
    tolerance: float = 0.05,
    max_calls: int | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """Pf = P[g <= 0] down to 1e-30, as the mean of ten or more independent runs.

    `samples` fixes the points per level, shared among ten runs (at least 100 each). Otherwise runs are
    added until the 95 % half-width on beta is under `tolerance`. When failure is the likelier outcome,
    survival is what gets sampled.
    """
    check_options(samples, tolerance)
    limit_state = StandardLimitState(g, inputs, max_calls=max_calls)
    runs = SubsetRuns(limit_state, np.random.default_rng(seed), progress)
    runs.run(samples, tolerance)
    return runs.result(tolerance)


class SubsetRuns:
    """Independent runs on the rarer of failure and survival, pooled by their size."""

    def __init__(
        self,
        limit_state: StandardLimitState,
        rng: np.random.Generator,
        progress: Progress,
        *,
        gaps_fail: bool = True,
    ) -> None:
        self._limit_state = limit_state
        self._rng = rng
        self._progress = progress
        self._runs: list[EventSample] = []
        self._sizes: list[int] = []
        self._calls = 0
        self.side = RareSide(limit_state, rng, gaps_fail=gaps_fail)

    def run(self, samples: int | None, tolerance: float) -> None:
        """One round of `samples` points per level, or else as many as the tolerance needs."""
        if samples is None:
            self.refine(tolerance, most=self._limit_state.allowance)
        else:
            self.add_round(samples / _RUNS_PER_ROUND)

    def add_round(self, size: float) -> bool:
        """Make ten runs of `size` points per level. False if the budget ends first."""
        per_level = int(max(_SMALLEST_SIZE, size))
        largest = 2 * self._limit_state.batch_size
        count = max(_RUNS_PER_ROUND, math.ceil(_RUNS_PER_ROUND * per_level / largest))
        per_level = per_level * _RUNS_PER_ROUND // count
        for _ in range(count):
            before = self._limit_state.calls
            try:
                run = sample_event(self.side, self._limit_state.dimension, per_level=per_level, rng=self._rng)
            except BudgetSpentError:
                return False
            rows = self._rng.permutation(len(run.points))[:_POINTS_KEPT]
            self._runs.append(replace(run, points=run.points[rows], values=run.values[rows]))
            self._sizes.append(per_level)
            self._calls += self._limit_state.calls - before
            self._progress("Subset simulation", self._limit_state.calls, None)
        return True

    def refine(self, half_width: float, *, most: float) -> None:
        """Add runs until beta is known to `half_width`, or they have taken about `most` calls."""
        most = min(most, self._calls + self._limit_state.remaining)
        # The first round leaves room for ten levels.
        if not self._runs and not self.add_round(min(_FIRST_SIZE, most / (10 * _RUNS_PER_ROUND))):
            return
        while (excess := self._excess(half_width)) > 1:
            total = sum(self._sizes)
            affordable = 0.95 * (most - self._calls) * total / self._calls
            wanted = total * min(max(1.1 * excess**2 - 1, 0.5), 30)
            size = min(wanted, affordable) / _RUNS_PER_ROUND
            if size < max(_SMALLEST_SIZE, 0.01 * total) or not self.add_round(size):
                return

    def probability(self, where: Callable[[Array], Mask] | None = None) -> tuple[float, float]:
        """The probability of the sampled event, or of its part `where`, and the 95 % half-width."""
        if not self._runs:
            return 0.0, math.inf
        shares = np.array(
            [
                run.probability * (where(run.points).mean() if where and len(run.points) else 1.0)
                for run in self._runs
            ]
        )
        mean = float(np.average(shares, weights=self._sizes))
        if len(shares) < _FEWEST_RUNS:
            return mean, math.inf
        freedom = len(shares) - 1
        variance = np.average((shares - mean) ** 2, weights=self._sizes) / freedom
        return mean, float(stdtrit(freedom, _QUANTILE)) * math.sqrt(variance)

    @property
    def estimate(self) -> Estimate:
        if not self._runs:
            return UNKNOWN
        mean, error = self.probability()
        if mean == 0:
            estimate = Estimate.from_probability(0.0, 0.0, max(run.bound for run in self._runs))
        elif math.isinf(error):
            estimate = replace(UNKNOWN, beta=Estimate.from_error(mean, 0.0).beta)
        else:
            estimate = Estimate.from_error(mean, error)
        return self.side.of_failure(estimate)

    def result(self, tolerance: float) -> ReliabilityResult:
        result = summarise(
            "subset",
            self._limit_state,
            self.estimate,
            tolerance=tolerance,
            if_gaps_are_safe=self._with_safe_gaps() if self._limit_state.gap_count else None,
        )
        if result.status is Status.CONVERGED and self._excess(math.inf) > 2:
            warning = Diagnostic("simulation.subset_runs_disagree")
            return replace(result, status=Status.NOT_CONVERGED, warnings=(*result.warnings, warning))
        return result

    def _with_safe_gaps(self) -> Estimate:
        other = SubsetRuns(self._limit_state, self._rng, self._progress, gaps_fail=False)
        other.refine(self.estimate.half_width, most=min(2 * self._calls, 2e6))
        return other.estimate

    def _excess(self, half_width: float) -> float:
        """The error as a multiple of what is wanted; 0 when no run finds anything to refine."""
        mean, error = self.probability()
        if mean == 0:
            return 0.0
        return max(self.estimate.half_width / half_width, error / mean / _LARGEST_RELATIVE_ERROR)
