"""The design at which each index equals its target."""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from betasurf_reliability.optimisation.descent.infeasibility import infeasible
from betasurf_reliability.optimisation.descent.local_search import LocalSearch
from betasurf_reliability.optimisation.descent.scaled_problem import ScaledProblem
from betasurf_reliability.optimisation.descent.verified_search import (
    StoppedError,
    VerifiedEndPoint,
    VerifiedSearch,
)
from betasurf_reliability.optimisation.problem import DEFAULT_SETTINGS, DesignProblem, SearchSettings
from betasurf_reliability.optimisation.result import Optimum, warned
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_NAME = "inverse"
_SCAN = 33
_MOST_ROOTS = 4


def solve_inverse(problem: DesignProblem, settings: SearchSettings = DEFAULT_SETTINGS) -> Optimum:
    """Solve for as many unknowns as there are targets, by the signed index of the reliability method.

    Of several solutions the one nearest the start is returned, and a warning names the others.
    """
    search = VerifiedSearch(problem, settings, LocalSearch.solve, resolution=0.001, equal=True)
    scaled = search.scaled
    _require_square(scaled)
    try:
        size = len(scaled.free)
        search.explore([scaled.start, *(_scan(scaled) if size == 1 else scaled.spread(4 * size, search.rng))])
        search.require_ends()
        best, *others = _roots(search)
    except StoppedError:
        return search.stopped(_NAME)
    if search.is_out_of_reach(best):
        return infeasible(_NAME, search, best)
    answer = search.answer(_NAME, best)
    rivals = [
        Diagnostic(
            "optimiser.last_solution" if each is others[-1] else "optimiser.other_solution",
            design=scaled.named(each.candidate.z),
        )
        for each in others
    ]
    return warned(answer, Diagnostic("optimiser.not_unique", solutions=rivals)) if rivals else answer


def _require_square(scaled: ScaledProblem) -> None:
    unknowns, targets = [variable.name for variable in scaled.free], list(scaled.problem.targets)
    if not targets or len(unknowns) != len(targets):
        raise InputError.of("optimiser.not_square", unknowns=unknowns, targets=targets)


def _scan(scaled: ScaledProblem) -> list[Array]:
    """Starts for one unknown: each crossing of the target, and beside each turn of beta towards it."""

    def margin(z: float) -> float:
        values = scaled.values(np.array([z]))
        return math.nan if values is None else float(values[1])

    grid = [(z, value) for z in np.linspace(0, 1, _SCAN) if math.isfinite(value := margin(z))]
    starts = [
        # A gap inside the bracket ends the search there, and the start is then passed over.
        brentq(lambda z: np.nan_to_num(margin(z)), low, high, xtol=1e-10, maxiter=40, disp=False)
        for (low, below), (high, above) in pairwise(grid)
        if below * above <= 0 and margin(low) * margin(high) <= 0
    ]
    for (low, before), (_, here), (high, after) in zip(grid, grid[1:], grid[2:], strict=False):
        if here * before > 0 and here * after > 0 and abs(here) < min(abs(before), abs(after)) - 1e-6:
            starts += [low, high]
    nearest = [z for z, _ in sorted(grid, key=lambda point: abs(point[1]))[:1]]
    return [np.array([z]) for z in starts + nearest]


def _roots(search: VerifiedSearch) -> list[VerifiedEndPoint]:
    """The distinct verified solutions, nearest the start first; or else the best that was found."""

    def distance(z: Array) -> float:
        return float(np.linalg.norm(z - search.scaled.start))

    ends = sorted((end for end in search.ends if end.feasible), key=lambda end: distance(end.z))
    checked = [search.verify_and_correct(end) for end in ends[:_MOST_ROOTS] or search.ends[:1]]
    roots: list[VerifiedEndPoint] = []
    for each in sorted(checked, key=lambda each: distance(each.candidate.z)):
        if each.holds and not any(
            root.candidate.is_near(each.candidate.z, search.resolution) for root in roots
        ):
            roots.append(each)
    return roots or [min(checked, key=lambda each: each.rank)]
