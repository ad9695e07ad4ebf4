"""The first-order reliability method, and how far its answer can be trusted."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from betasurf_reliability.design_points.global_search import GlobalSearch
from betasurf_reliability.design_points.importance_measures import describe
from betasurf_reliability.design_points.minimum import Minimum
from betasurf_reliability.limit_state import FARTHEST, BudgetSpentError, StandardLimitState
from betasurf_reliability.result import REMOTE_BETA, Interval, ReliabilityResult, probability_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction, Progress, Seed, no_progress
from betasurf_surrogates.status import Status

_THOROUGH_CALLS = 50_000
_MOST_POINTS = 20
_NEGLIGIBLE_BEYOND = 3.5
_NOTABLE_ERROR = 0.005
_LARGEST_ERROR = 0.05


def form(
    g: BatchFunction,
    inputs: RandomInputs,
    *,
    seed: Seed = 0,
    max_calls: int | None = None,
    thorough: bool = True,
    every_curvature: bool = False,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """The Hasofer-Lind index: the least distance from the origin to g = 0 in standard normal space.

    Failure is g <= 0, and beta is negative when the origin fails. Pf is Phi(-beta). A `thorough` search
    takes tens of thousands of calls to find every design point. Otherwise, or if `max_calls` is too
    small for that, further searches start only where a few probes call for them. On a `Linearisable`
    g that search goes by the gradients, and in many dimensions measures only the strongest curvatures, unless
    `every_curvature` is wanted.
    """
    limit_state = StandardLimitState(g, inputs, max_calls=max_calls)
    thorough = thorough and limit_state.remaining >= _THOROUGH_CALLS
    rng = np.random.default_rng(seed)
    search = GlobalSearch(limit_state, rng, progress, thorough=thorough, every_curvature=every_curvature)
    try:
        search.run()
        status, interval, warnings = _verdict(search, limit_state)
    except BudgetSpentError:
        status, interval = Status.BUDGET_EXHAUSTED, _at_most(search)
        warnings = [Diagnostic("form.too_few_calls", calls=max_calls)]

    minima = [m for m in search.minima if m.distance <= search.distance + _NEGLIGIBLE_BEYOND][:_MOST_POINTS]
    distance = search.nearest_crossing if search.contradicted else search.distance
    beta = search.sign * distance + 0.0 if math.isfinite(distance) else None
    caveats: tuple[Diagnostic, ...] = ()
    if minima and not search.contradicted:
        caveats = tuple(first_order_limits(minima, search.sign))
        warnings += caveats
        if search.is_irregular and not (thorough or search.is_guided):
            warnings.append(Diagnostic("form.few_starts"))
    return ReliabilityResult(
        "form",
        beta,
        None if beta is None else probability_of(beta),
        interval,
        describe(minima, search.sign, inputs),
        status,
        tuple(warnings),
        limit_state.calls,
        nothing_failed=status is Status.NO_FAILURE_FOUND and search.sign > 0,
        pf_caveats=caveats,
    )


def _verdict(
    search: GlobalSearch, limit_state: StandardLimitState
) -> tuple[Status, Interval | None, list[Diagnostic]]:
    if math.isnan(search.at_origin):
        return Status.NOT_CONVERGED, (None, None), [Diagnostic("gaps.at_medians")]
    if search.contradicted:
        warning = Diagnostic("form.nearer_crossing", distance=search.nearest_crossing)
        return Status.NOT_CONVERGED, _at_most(search), [warning]
    if search.nearest_gap < min(search.distance, REMOTE_BETA):
        warning = Diagnostic(
            "gaps.may_hide_design_point", gaps=limit_state.describe_gaps(), distance=search.nearest_gap
        )
        return Status.NOT_CONVERGED, _at_most(search), [warning]
    if not search.minima:
        warning = Diagnostic("form.no_failure" if search.sign > 0 else "form.all_failed", radius=FARTHEST)
        bound = (REMOTE_BETA, None) if search.sign > 0 else (None, -REMOTE_BETA)
        return Status.NO_FAILURE_FOUND, bound, [warning]
    error, beta = search.minima[0].error, search.sign * search.distance
    if error < _NOTABLE_ERROR:
        return Status.CONVERGED, None, []
    status = Status.CONVERGED if error <= _LARGEST_ERROR else Status.NOT_CONVERGED
    return status, (beta - error, beta + error), [Diagnostic("form.noisy", error=error)]


def _at_most(search: GlobalSearch) -> Interval:
    """Any point on the other side bounds the size of beta."""
    size = min(search.nearest_crossing, search.distance)
    if math.isinf(size):
        return None, None
    return (None, size) if search.sign > 0 else (-size, None)


def first_order_limits(minima: Sequence[Minimum], sign: float) -> Iterator[Diagnostic]:
    """Why Phi(-beta) may be far from Pf although the index itself is right."""
    nearest = minima[0]
    log_tails = log_ndtr([-minimum.distance for minimum in minima])
    rivals = int(np.count_nonzero(log_tails > log_tails[0] + math.log(0.03)))
    if rivals > 1:
        yield Diagnostic("form.several_design_points", count=rivals)
    if nearest.slope is None:
        yield Diagnostic("form.corner")
    # Hohenbichler's second-order correction, as a gauge only.
    hazard = math.exp(-(nearest.distance**2) / 2 - log_tails[0]) / math.sqrt(2 * math.pi)
    stretch = np.maximum(1 + hazard * nearest.curvatures, 0.01)
    log_tail = min(log_tails[0] - np.log(stretch).sum() / 2, -1e-9)
    shift = sign * (-ndtri_exp(log_tail) - nearest.distance)
    if abs(shift) > 0.05:
        yield Diagnostic("form.pf_too_high" if shift > 0 else "form.pf_too_low")
