"""Optimisation with an inverse inner loop (Slowik 2022): AMS over the free values, a network for the others.

The network only proposes. Every answer is polished on the true β.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betasurf_reliability.optimisation.irbo.inverse_network import (
    InverseNetwork,
    is_elsewhere,
    proposals,
    strongest_columns,
)
from betasurf_reliability.optimisation.problem import DesignProblem
from betasurf_reliability.optimisation.result import Optimum, warned
from betasurf_reliability.optimisation.searches.candidates import Candidate, spread_over
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.neural.regressor import NO_TORCH, torch_is_installed
from betasurf_surrogates.protocols import Array, Indices
from betasurf_surrogates.status import Status

_TRAINING_DESIGNS = 100
_FEWEST_TRAINING_DESIGNS = 20
_LARGEST_BETA = 15.0  # designs beyond teach nothing about a usable target
_TRUSTED_MISS = 0.1
_NEGLIGIBLE_SAVING = 5e-4
_SLACK = 0.005


class Irbo:
    """Trains once, on the limit states that have a target, and then answers any targets for them."""

    def __init__(
        self, evaluator: DesignEvaluator, *, dependent: Sequence[str] = (), designs: int | None = None
    ) -> None:
        if not torch_is_installed():
            raise InputError.of("irbo.no_torch", reason=NO_TORCH)
        self._evaluator, self._subjects = evaluator, tuple(evaluator.problem.targets)
        self._varied = np.flatnonzero(evaluator.lower < evaluator.upper)
        self._network = self._trained(self._stated(dependent), designs or _TRAINING_DESIGNS)

    def knows(self, problem: DesignProblem) -> bool:
        """Whether the problem differs from the one it was trained on only in targets, objective and constraints."""
        own = self._evaluator.problem
        return (problem.at, problem.variables, tuple(problem.targets)) == (
            own.at,
            own.variables,
            self._subjects,
        )

    def solve(self, evaluator: DesignEvaluator) -> Optimum:
        """Each β is held at its target, unless letting one exceed it saves a cost worth having."""
        network = self._network
        if network is None or not (proposed := proposals(evaluator, network)):
            return evaluator.finished("irbo", self._without_network(evaluator))
        polished = [(proposal, evaluator.descend(proposal, equal=True)) for proposal in proposed]
        proposal, answer = min(polished, key=lambda pair: _rank(evaluator, pair[1]))
        if not evaluator.stopped:
            answer = _checked(evaluator, answer, proposal)
        dependent = tuple(evaluator.names[column] for column in network.dependent)
        return evaluator.finished(
            "irbo", replace(answer, unpolished=evaluator.step(proposal), dependent=dependent)
        )

    def _stated(self, dependent: Sequence[str]) -> Indices | None:
        if not dependent:
            return None
        names = [self._evaluator.names[column] for column in self._varied]
        for name in dependent:
            if name not in names:
                raise InputError.of("irbo.unknown_dependent", name=name, suggestion=suggest(name, names))
        if len(set(dependent)) != len(self._subjects):
            raise InputError.of(
                "irbo.dependent_count", targets=len(self._subjects), named=len(set(dependent))
            )
        return np.unique([self._evaluator.names.index(name) for name in dependent])

    def _trained(self, dependent: Indices | None, count: int) -> InverseNetwork | None:
        evaluator = self._evaluator
        if not 0 < len(self._subjects) <= len(self._varied):
            return None
        designs = _training_designs(evaluator, count)
        betas = np.full((count, len(self._subjects)), math.nan)
        for row, design in enumerate(designs):
            evaluator.progress("Teaching the inverse network", row, count)
            betas[row] = evaluator.inner.first_order(design)
        usable = (np.abs(betas) < _LARGEST_BETA).all(axis=1)
        if usable.sum() < _FEWEST_TRAINING_DESIGNS:
            return None
        designs, betas = designs[usable], betas[usable]
        if dependent is None:
            dependent = self._varied[strongest_columns(designs[:, self._varied], betas)]
        free = np.setdiff1d(self._varied, dependent)
        return InverseNetwork.train(designs, betas, self._subjects, free, dependent, evaluator.seed)

    def _without_network(self, evaluator: DesignEvaluator) -> Optimum:
        if self._network is not None:
            warning = Diagnostic("irbo.no_proposal")
        elif 0 < len(self._subjects) <= len(self._varied):
            warning = Diagnostic("irbo.too_few_designs")
        else:
            warning = Diagnostic("irbo.too_few_values")
        return warned(evaluator.descend(evaluator.start, starts=None, equal=evaluator.equal), warning)


def _training_designs(evaluator: DesignEvaluator, count: int) -> Array:
    """A Latin hypercube and some corners, where β has its extremes and optima often lie."""
    rng, lower, upper = np.random.default_rng(evaluator.seed), evaluator.lower, evaluator.upper
    corners = np.unique(np.where(rng.random((count // 4, len(lower))) < 0.5, lower, upper), axis=0)
    return np.vstack([spread_over(lower, upper, count - len(corners), rng), corners])


def _rank(evaluator: DesignEvaluator, answer: Optimum) -> tuple[bool, Candidate]:
    return answer.status is not Status.CONVERGED, evaluator.candidate(answer, evaluator.start)


def _checked(evaluator: DesignEvaluator, exact: Optimum, proposal: Array) -> Optimum:
    """The design with every β on its target is the optimum only if no target is slack."""
    held = evaluator.candidate(exact, proposal)
    # A network that missed by much may have chosen the wrong valley, and so may one that met a slack target.
    miss = np.abs(evaluator.inner.first_order(proposal) - list(evaluator.problem.targets.values())).max()
    settled = exact.status is Status.CONVERGED
    trusted = settled and miss < _TRUSTED_MISS and not is_elsewhere(evaluator, held.point, proposal)
    if evaluator.equal:
        return exact if trusted else evaluator.descend(held.point, starts=None, equal=True)

    def saves_nothing(answer: Optimum) -> bool:
        return settled and held.cost - evaluator.candidate(answer, proposal).cost <= _negligible(
            evaluator, held.cost
        )

    if trusted and saves_nothing(evaluator.descend(held.point)):
        return exact
    freed = evaluator.descend(held.point, starts=None)
    if saves_nothing(freed):
        return exact
    slack = [
        name for name, target in evaluator.problem.targets.items() if _exceeds(freed.betas.get(name), target)
    ]
    if freed.design is None or not slack:
        return freed
    return warned(freed, Diagnostic("irbo.slack_target", names=slack))


def _negligible(evaluator: DesignEvaluator, cost: float) -> float:
    """A small share of the cost, and of its range too, so that a large fixed part hides no saving."""
    ends = [
        evaluator.value(evaluator.problem.objective, corner) for corner in (evaluator.lower, evaluator.upper)
    ]
    spread = np.ptp([each for each in (cost, *ends) if math.isfinite(each)])
    return _NEGLIGIBLE_SAVING * min(abs(cost), 4 * float(spread))


def _exceeds(beta: float | None, target: float) -> bool:
    return beta is None or beta > target + _SLACK
