"""The choice that `auto` makes among the sampling methods, and their check against the design points."""

import math
from dataclasses import replace

import numpy as np

from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.estimate import Estimate, summarise
from betasurf_reliability.simulation.importance import DesignPointRegions
from betasurf_reliability.simulation.monte_carlo import FailureCount
from betasurf_reliability.simulation.subset import SubsetRuns
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Progress
from betasurf_surrogates.status import Status, downgrade

_FINE_HALF_WIDTH = 0.005
# Subset simulation's first round costs about this much, so Monte Carlo wins below it.
_SUBSET_START_CALLS = 30_000


def checked_subset(
    limit_state: StandardLimitState,
    search: ReliabilityResult,
    tolerance: float,
    samples: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> ReliabilityResult:
    runs = SubsetRuns(limit_state, rng, progress)
    runs.run(samples, tolerance)
    rival = _cross_check(runs, search, min(10_000, limit_state.remaining), rng)
    return _checked_by_design_points(runs.result(tolerance), rival, search)


def simulate(
    limit_state: StandardLimitState,
    search: ReliabilityResult,
    tolerance: float,
    effort: int,
    rng: np.random.Generator,
    progress: Progress,
) -> ReliabilityResult:
    """Meet the tolerance, then spend up to `effort` calls on doing better."""
    aim = min(tolerance, _FINE_HALF_WIDTH) if effort else tolerance
    counter = FailureCount(limit_state, rng, progress)
    counter.draw(min(max(effort // 50, 2000), limit_state.remaining / 4))
    affordable = min(max(effort, _SUBSET_START_CALLS), limit_state.remaining)
    too_few_for_levels = limit_state.remaining < 2000
    if too_few_for_levels or counter.samples_needed(min(tolerance, 1.5 * aim)) <= affordable:
        counter.refine(aim, most=effort)
        counter.refine(tolerance, most=limit_state.allowance)
        return counter.result(tolerance)

    runs = SubsetRuns(limit_state, rng, progress)
    check_calls = int(min(max(effort // 10, 4000), limit_state.remaining / 5))
    if effort:
        runs.refine(aim, most=min(effort, limit_state.remaining - check_calls))
    else:
        runs.refine(tolerance, most=min(5 * _SUBSET_START_CALLS, limit_state.remaining - check_calls))
    corrected = _cross_check(runs, search, min(check_calls, limit_state.remaining), rng)
    if corrected is not None and corrected.half_width <= tolerance and not limit_state.gap_count:
        return summarise("is", limit_state, corrected, tolerance=tolerance)
    runs.refine(tolerance, most=limit_state.allowance)
    return _checked_by_design_points(runs.result(tolerance), corrected, search)


def _cross_check(
    runs: SubsetRuns, search: ReliabilityResult, calls: float, rng: np.random.Generator
) -> Estimate | None:
    """A better estimate than subset simulation's, or None if that one stands.

    Subset simulation follows the fall of g, and so misses a region where g drops late and steeply.
    Importance sampling measures the regions behind the design points, and the runs supply the rest.
    """
    points = runs.side.marked_by(search.design_points)
    if not points or calls < 100:
        return None
    regions = DesignPointRegions(points)
    (behind, behind_error), fringe = regions.probabilities(runs.side, int(calls), rng)
    seen, seen_error = runs.probability(lambda u: ~regions.outside(u))
    # Either method can only overlook failures out there, so the larger estimate is the better one.
    rest, rest_error = max(runs.probability(regions.outside), fringe)
    if behind == 0 or math.isinf(seen_error):
        return None
    both = Estimate.from_error(behind + rest, math.hypot(behind_error, rest_error))
    missed = abs(behind - seen) > 1.5 * math.hypot(behind_error, seen_error)
    erratic = runs.estimate.half_width > max(4 * both.half_width, 4 * _FINE_HALF_WIDTH)
    if missed or erratic:
        return runs.side.of_failure(both)
    return None


def _checked_by_design_points(
    result: ReliabilityResult, corrected: Estimate | None, search: ReliabilityResult
) -> ReliabilityResult:
    """Withdraw what subset simulation claims when the design points speak against it."""
    low, high = result.beta_interval or (None, None)
    if corrected is not None and result.beta is not None:
        agreed = (low is None or low <= corrected.high) and (high is None or corrected.low <= high)
        rival = None if agreed else corrected.beta
    else:
        bound = abs(low or high or 0.0)
        contradicted = result.beta is None and search.beta is not None and abs(search.beta) < bound
        rival = search.beta if contradicted else None
    if rival is None:
        return result
    warning = Diagnostic("simulation.subset_missed_region", beta=rival)
    return downgrade(replace(result, beta_interval=(None, None)), Status.NOT_CONVERGED, (warning,))
