"""The designs that an inverse network proposes: AMS over the free values, at no reliability analysis."""

import math

import numpy as np

from betasurf_reliability.optimisation.irbo.inverse_network import InverseNetwork
from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.candidates import Candidate, best_of
from betasurf_reliability.optimisation.searches.trials import Trials
from betasurf_reliability.result import probability_of
from betasurf_surrogates.protocols import Array

_LEVELS, _LAST_WIDTH = 12, 0.01
_RIVAL_COST = 0.03  # the network's error could hide a lead as small as this
_ELSEWHERE = 0.2  # of the box
_AT_THE_CUT = 0.03
_MOST_PROPOSALS = 3


def proposals(trials: Trials, network: InverseNetwork) -> list[Array]:
    """The best design for the targets, and those of other valleys that come close to it.

    Valleys are found by searching each half of the box alone. If the network has to leave the bounds everywhere,
    the design that leaves them least is proposed, cut back to them.
    """
    rng, lower, upper = np.random.default_rng(trials.seed), trials.lower, trials.upper
    levels, samples = (_LEVELS, max(20, 8 * len(network.free))) if len(network.free) else (1, 1)

    def search(low: Array, high: Array) -> Candidate:
        return aimed_multilevel_sampling(
            lambda points, ceiling: _judged(trials, network, points, ceiling),
            low,
            high,
            levels=levels,
            samples=samples,
            last_width=_LAST_WIDTH,
            seed=rng,
        )

    found, middle = [search(lower, upper)], (lower + upper) / 2
    for column in network.free:
        halved = np.arange(len(lower)) == column
        halves = (
            search(lower, np.where(halved, middle, upper)),
            search(np.where(halved, middle, lower), upper),
        )
        # A search that ends at the cut was only on its way into the other half.
        found += [
            each
            for each in halves
            if abs(each.point - middle)[column] > _AT_THE_CUT * (upper - lower)[column]
        ]
    best, *others = sorted(found)
    kept = [best.point] if math.isfinite(best.violation) else []
    for rival in others:
        close = rival.feasible and rival.cost <= best.cost + _RIVAL_COST * abs(best.cost)
        if close and all(is_elsewhere(trials, rival.point, point) for point in kept):
            kept.append(rival.point)
    return kept[:_MOST_PROPOSALS]


def is_elsewhere(trials: Trials, one: Array, other: Array) -> bool:
    return bool((np.abs(one - other) > _ELSEWHERE * (trials.upper - trials.lower)).any())


def _judged(trials: Trials, network: InverseNetwork, points: Array, ceiling: float) -> Candidate:
    problem = trials.problem
    figures = {("beta", name): beta for name, beta in problem.targets.items()}
    figures |= {("pf", name): probability_of(beta) for name, beta in problem.targets.items()}
    completed = network.complete(points, problem.targets)
    designs = np.clip(np.nan_to_num(completed), trials.lower, trials.upper)
    widths = (trials.upper - trials.lower)[network.dependent]
    violations = (np.abs(completed - designs)[:, network.dependent] / widths).sum(axis=1)
    costs = np.full(len(points), math.inf)
    for row in np.flatnonzero(violations == 0):
        costs[row] = trials.value(problem.objective, designs[row], figures)
        wanted = costs[row] <= ceiling
        violations[row] = (
            trials.breach(designs[row], problem.constraints.values(), figures) if wanted else math.inf
        )
    return best_of(designs, costs, violations)
