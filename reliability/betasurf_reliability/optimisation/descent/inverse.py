"""The design at which each index equals its target."""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from betasurf_reliability.optimisation.descent.local_search import LocalSearch
from betasurf_reliability.optimisation.descent.reach import infeasible
from betasurf_reliability.optimisation.descent.scaled_problem import ScaledProblem
from betasurf_reliability.optimisation.descent.verified_search import Settled, StoppedError, VerifiedSearch
from betasurf_reliability.optimisation.problem import DesignProblem, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Progress, Seed, no_progress

_NAME = "inverse"
_SCAN = 33
_MOST_ROOTS = 4


def solve_inverse(
    problem: DesignProblem,
    *,
    method: str = "form",
    tolerance: float = 0.05,
    seed: Seed = 0,
    thorough: bool = True,
    watcher: StepCallback | None = None,
    progress: Progress = no_progress,
) -> Optimum:
    """Solve for as many unknowns as there are targets, by the signed index of the reliability `method`.

    Of several solutions the one nearest the start is returned, and a warning names the others.
    """
    quest = VerifiedSearch(
        problem,
        LocalSearch.solve,
        resolution=0.001,
        equal=True,
        method=method,
        tolerance=tolerance,
        thorough=thorough,
        seed=seed,
        watcher=watcher,
        progress=progress,
    )
    landscape = quest.landscape
    _require_square(landscape)
    try:
        size = len(landscape.free)
        quest.explore(
            [landscape.start, *(_scan(landscape) if size == 1 else landscape.spread(4 * size, quest.rng))]
        )
        quest.require_ends()
        best, *others = _roots(quest)
    except StoppedError:
        return quest.stopped(_NAME)
    if quest.is_out_of_reach(best):
        return infeasible(_NAME, quest, best)
    rivals = [
        ", ".join(f"{k} = {v:.6g}" for k, v in landscape.named(each.candidate.z).items()) for each in others
    ]
    note = (
        f"The solution is not unique: the targets are also met at {'; and at '.join(rivals)}. "
        "This one is nearest the start; narrow the bounds to get another."
    )
    return quest.answer(_NAME, best, [note] if rivals else [])


def _require_square(landscape: ScaledProblem) -> None:
    unknowns, targets = [variable.name for variable in landscape.free], list(landscape.problem.targets)
    if not targets or len(unknowns) != len(targets):
        raise InputError(
            f"an inverse problem needs as many unknowns as targets, but the unknowns are {unknowns} and the "
            f"targets are {targets}. Fix a design variable, change which limit states have a target, or optimise."
        )


def _scan(landscape: ScaledProblem) -> list[Array]:
    """Starts for one unknown: each crossing of the target, and beside each turn of beta towards it."""

    def margin(z: float) -> float:
        values = landscape.values(np.array([z]))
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


def _roots(quest: VerifiedSearch) -> list[Settled]:
    """The distinct verified solutions, nearest the start first; or else the best that was found."""

    def distance(z: Array) -> float:
        return float(np.linalg.norm(z - quest.landscape.start))

    ends = sorted((end for end in quest.ends if end.feasible), key=lambda end: distance(end.z))
    settled = [quest.settle(end) for end in ends[:_MOST_ROOTS] or quest.ends[:1]]
    roots: list[Settled] = []
    for each in sorted(settled, key=lambda each: distance(each.candidate.z)):
        if each.holds and not any(
            root.candidate.is_near(each.candidate.z, quest.resolution) for root in roots
        ):
            roots.append(each)
    return roots or [min(settled, key=lambda each: each.rank)]
