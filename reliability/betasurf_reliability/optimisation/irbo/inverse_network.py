"""A network that turns the reliability analysis round: free values and the β wanted in, dependent values out.

The designs that it proposes are found by AMS over the free values, at no reliability analysis.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.candidates import Candidate, best_of
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_reliability.result import probability_of
from betasurf_surrogates.neural.regressor import NeuralNetwork
from betasurf_surrogates.protocols import Array, Indices

_HIDDEN, _MEMBERS, _STEPS = 5, 3, 90
_LEVELS, _LAST_WIDTH = 12, 0.01
_RIVAL_COST = 0.03  # the network's error could hide a lead as small as this
_ELSEWHERE = 0.2  # of the box
_AT_THE_CUT = 0.03
_MOST_PROPOSALS = 3


@dataclass(frozen=True)
class InverseNetwork:
    """`free` and `dependent` are columns of a design. `subjects` are the limit states whose β it takes."""

    subjects: tuple[str, ...]
    free: Indices
    dependent: Indices
    networks: tuple[NeuralNetwork, ...]

    @classmethod
    def train(
        cls,
        designs: Array,
        betas: Array,
        subjects: Sequence[str],
        free: Indices,
        dependent: Indices,
        seed: int,
    ) -> "InverseNetwork":
        known = np.hstack([designs[:, free], betas])
        networks = (
            NeuralNetwork(_HIDDEN, _MEMBERS, _STEPS, seed).fit(known, designs[:, column])
            for column in dependent
        )
        return cls(tuple(subjects), free, dependent, tuple(networks))

    def complete(self, designs: Array, targets: Mapping[str, float]) -> Array:
        """The designs with the dependent values that should give the targets. These may lie out of bounds."""
        wanted = np.tile([targets[name] for name in self.subjects], (len(designs), 1))
        known, completed = np.hstack([designs[:, self.free], wanted]), designs.copy()
        with np.errstate(all="ignore"):  # a network fitted to logarithms has no answer for a negative β
            completed[:, self.dependent] = np.transpose([network(known) for network in self.networks])
        return completed


def strongest_columns(designs: Array, betas: Array) -> Indices:
    """One column for each β, such that together they steer all of them most firmly.

    Slopes of a plane leave out a value that acts both ways, which would have no inverse.
    """
    scaled = (designs - designs.mean(axis=0)) / designs.std(axis=0)
    slopes = np.linalg.lstsq(scaled, betas - betas.mean(axis=0))[0].T
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    order = qr(slopes / np.where(lengths > 0, lengths, 1.0), pivoting=True)[2]
    return np.sort(order[: betas.shape[1]]).astype(np.intp)


def proposals(evaluator: DesignEvaluator, network: InverseNetwork) -> list[Array]:
    """The best design for the targets, and those of other valleys that come close to it.

    Valleys are found by searching each half of the box alone. If the network has to leave the bounds everywhere,
    the design that leaves them least is proposed, cut back to them.
    """
    rng, lower, upper = np.random.default_rng(evaluator.seed), evaluator.lower, evaluator.upper
    levels, samples = (_LEVELS, max(20, 8 * len(network.free))) if len(network.free) else (1, 1)

    def search(low: Array, high: Array) -> Candidate:
        return aimed_multilevel_sampling(
            lambda points, ceiling: _best_completed(evaluator, network, points, ceiling),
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
        if close and all(is_elsewhere(evaluator, rival.point, point) for point in kept):
            kept.append(rival.point)
    return kept[:_MOST_PROPOSALS]


def is_elsewhere(evaluator: DesignEvaluator, one: Array, other: Array) -> bool:
    return bool((np.abs(one - other) > _ELSEWHERE * (evaluator.upper - evaluator.lower)).any())


def _best_completed(
    evaluator: DesignEvaluator, network: InverseNetwork, points: Array, ceiling: float
) -> Candidate:
    problem = evaluator.problem
    figures = {("beta", name): beta for name, beta in problem.targets.items()}
    figures |= {("pf", name): probability_of(beta) for name, beta in problem.targets.items()}
    completed = network.complete(points, problem.targets)
    designs = np.clip(np.nan_to_num(completed), evaluator.lower, evaluator.upper)
    widths = (evaluator.upper - evaluator.lower)[network.dependent]
    violations = (np.abs(completed - designs)[:, network.dependent] / widths).sum(axis=1)
    costs = np.full(len(points), math.inf)
    for row in np.flatnonzero(violations == 0):
        costs[row] = evaluator.value(problem.objective, designs[row], figures)
        wanted = costs[row] <= ceiling
        violations[row] = (
            evaluator.breach(designs[row], problem.constraints.values(), figures) if wanted else math.inf
        )
    return best_of(designs, costs, violations)
