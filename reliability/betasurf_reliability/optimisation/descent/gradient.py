"""The default optimiser: sequential quadratic programming on the derivatives of beta, from several starts."""

import numpy as np

from betasurf_reliability.limit_state import require_count
from betasurf_reliability.optimisation.descent.infeasibility import infeasible
from betasurf_reliability.optimisation.descent.local_search import LocalSearch
from betasurf_reliability.optimisation.descent.verified_search import (
    StoppedError,
    VerifiedEndPoint,
    VerifiedSearch,
)
from betasurf_reliability.optimisation.problem import DEFAULT_SETTINGS, DesignProblem, SearchSettings
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_NAME = "auto"
_STARTS = 6
_SPARE_STARTS = 4
_MOST_FLIPS = 4
_MOST_VERIFIED = 3


def optimise(
    problem: DesignProblem,
    settings: SearchSettings = DEFAULT_SETTINGS,
    *,
    starts: int | None = None,
    equal: bool = False,
) -> Optimum:
    """The design of least objective whose indices reach their targets.

    `starts=1` is a local search from the variables' start. With `equal`, each index must equal its target.
    """
    if problem.objective is None:
        raise InputError.of("optimiser.no_objective")
    require_count("starts", starts)
    search = VerifiedSearch(problem, settings, LocalSearch.minimise, resolution=0.01, equal=equal)
    try:
        _explore(search, starts)
        best = _best(search)
    except StoppedError:
        return search.stopped(_NAME)
    return infeasible(_NAME, search, best) if search.is_out_of_reach(best) else search.answer(_NAME, best)


def _explore(search: VerifiedSearch, starts: int | None) -> None:
    scaled = search.scaled
    if scaled.free and search.analysis.has_unreliable_slopes(scaled.design(scaled.start)):
        _explore_promising(search)
    if not any(end.feasible for end in search.ends):
        search.explore([scaled.start])
    if scaled.free:
        if starts != 1:
            search.explore(scaled.spread((starts or _STARTS) - 1, search.rng))
        if starts is None and search.ends:
            search.explore(_flipped(search.ends[0].z))
        # Rival optima hint at more of them, and "infeasible" should not be said lightly.
        feasible = sum(end.feasible for end in search.ends)
        if not search.ends or (starts is None and feasible != 1):
            search.explore(scaled.spread(_SPARE_STARTS if feasible else 3 * _SPARE_STARTS, search.rng))
        elif starts == 1 and not feasible and search.analysis.is_linearisable:
            _explore_promising(search)
    search.require_ends()


def _explore_promising(search: VerifiedSearch) -> None:
    """Of designs spread over the box, start from the one nearest its targets, and from the next if need be."""
    scaled = search.scaled
    spread = [(scaled.values(z), z) for z in scaled.spread(2 * _SPARE_STARTS, search.rng)]
    margins = [(float(values[1:].min(initial=np.inf)), z) for values, z in spread if values is not None]
    for _, z in sorted(margins, key=lambda each: -each[0])[:2]:
        if not any(end.feasible for end in search.ends):
            search.explore([z])


def _flipped(z: Array) -> list[Array]:
    """The optimum with one variable at its other bound: a concave trade-off has an optimum at each end."""
    columns = np.flatnonzero(np.abs(z - 0.5) > 0.499)[:_MOST_FLIPS]
    return [np.where(np.arange(len(z)) == column, 1 - z.round(), z) for column in columns]


def _best(search: VerifiedSearch) -> VerifiedEndPoint:
    """Verification can make the best end dearer, and then the next ones get their turn."""
    first, *others = search.ends[:_MOST_VERIFIED]
    best = search.verify_and_correct(first)
    for end in others:
        if end.feasible and (not best.holds or end.objective < best.objective):
            best = min(best, search.verify_and_correct(end), key=lambda each: each.rank)
    return best
