"""Optimisation with an inverse inner loop (Slowik 2022): AMS over the free values, a network for the others.

The network only proposes. Every answer is polished on the true β.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betasurf_reliability.optimisation.irbo.inverse_network import InverseNetwork, strongest_columns
from betasurf_reliability.optimisation.irbo.proposals import is_elsewhere, proposals
from betasurf_reliability.optimisation.problem import DesignProblem
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.searches.candidates import Candidate, spread_over
from betasurf_reliability.optimisation.searches.trials import Trials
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

    def __init__(self, trials: Trials, *, dependent: Sequence[str] = (), designs: int | None = None) -> None:
        if not torch_is_installed():
            raise InputError(f'{NO_TORCH} Or leave out method = "irbo": the default method needs no network.')
        self._trials, self._subjects = trials, tuple(trials.problem.targets)
        self._varied = np.flatnonzero(trials.lower < trials.upper)
        self._network = self._trained(self._stated(dependent), designs or _TRAINING_DESIGNS)

    def knows(self, problem: DesignProblem) -> bool:
        """Whether the problem differs from the one it was trained on only in targets, objective and constraints."""
        own = self._trials.problem
        return (problem.at, problem.variables, tuple(problem.targets)) == (
            own.at,
            own.variables,
            self._subjects,
        )

    def solve(self, trials: Trials) -> Optimum:
        """Each β is held at its target, unless letting one exceed it saves a cost worth having."""
        network = self._network
        if network is None or not (proposed := proposals(trials, network)):
            return trials.finished("irbo", self._without_network(trials))
        polished = [(proposal, trials.descend(proposal, equal=True)) for proposal in proposed]
        proposal, answer = min(polished, key=lambda pair: _rank(trials, pair[1]))
        if not trials.stopped:
            answer = _checked(trials, answer, proposal)
        dependent = tuple(trials.names[column] for column in network.dependent)
        return trials.finished("irbo", replace(answer, unpolished=trials.step(proposal), dependent=dependent))

    def _stated(self, dependent: Sequence[str]) -> Indices | None:
        if not dependent:
            return None
        names = [self._trials.names[column] for column in self._varied]
        for name in dependent:
            if name not in names:
                raise InputError(
                    f"dependent: '{name}' is not a design value that may change. {suggest(name, names)}"
                )
        if len(set(dependent)) != len(self._subjects):
            raise InputError(
                f"dependent needs one design value for each of the {len(self._subjects)} target(s), but names "
                f"{len(set(dependent))}. Leave it out to have them chosen."
            )
        return np.unique([self._trials.names.index(name) for name in dependent])

    def _trained(self, dependent: Indices | None, count: int) -> InverseNetwork | None:
        trials = self._trials
        if not 0 < len(self._subjects) <= len(self._varied):
            return None
        designs = _training_designs(trials, count)
        betas = np.full((count, len(self._subjects)), math.nan)
        for row, design in enumerate(designs):
            trials.progress("Teaching the inverse network", row, count)
            betas[row] = trials.inner.first_order(design)
        usable = (np.abs(betas) < _LARGEST_BETA).all(axis=1)
        if usable.sum() < _FEWEST_TRAINING_DESIGNS:
            return None
        designs, betas = designs[usable], betas[usable]
        if dependent is None:
            dependent = self._varied[strongest_columns(designs[:, self._varied], betas)]
        free = np.setdiff1d(self._varied, dependent)
        return InverseNetwork.train(designs, betas, self._subjects, free, dependent, trials.seed)

    def _without_network(self, trials: Trials) -> Optimum:
        if self._network is not None:
            reason = "The inverse network has no design for these targets"
        elif 0 < len(self._subjects) <= len(self._varied):
            reason = "Too few designs within the bounds have a β that an inverse network could learn from"
        else:
            reason = "An inverse network needs at least one target, and a design value for each"
        answer = trials.descend(trials.start, starts=None, equal=trials.equal)
        return replace(
            answer, warnings=(*answer.warnings, f"{reason}, so the default method searched instead.")
        )


def _training_designs(trials: Trials, count: int) -> Array:
    """A Latin hypercube and some corners, where β has its extremes and optima often lie."""
    rng, lower, upper = np.random.default_rng(trials.seed), trials.lower, trials.upper
    corners = np.unique(np.where(rng.random((count // 4, len(lower))) < 0.5, lower, upper), axis=0)
    return np.vstack([spread_over(lower, upper, count - len(corners), rng), corners])


def _rank(trials: Trials, answer: Optimum) -> tuple[bool, Candidate]:
    return answer.status is not Status.CONVERGED, trials.candidate(answer, trials.start)


def _checked(trials: Trials, exact: Optimum, proposal: Array) -> Optimum:
    """The design with every β on its target is the optimum only if no target is slack."""
    held = trials.candidate(exact, proposal)
    # A network that missed by much may have chosen the wrong valley, and so may one that met a slack target.
    miss = np.abs(trials.inner.first_order(proposal) - list(trials.problem.targets.values())).max()
    settled = exact.status is Status.CONVERGED
    trusted = settled and miss < _TRUSTED_MISS and not is_elsewhere(trials, held.point, proposal)
    if trials.equal:
        return exact if trusted else trials.descend(held.point, starts=None, equal=True)

    def saves_nothing(answer: Optimum) -> bool:
        return settled and held.cost - trials.candidate(answer, proposal).cost <= _negligible(
            trials, held.cost
        )

    if trusted and saves_nothing(trials.descend(held.point)):
        return exact
    freed = trials.descend(held.point, starts=None)
    if saves_nothing(freed):
        return exact
    slack = [
        name for name, target in trials.problem.targets.items() if _exceeds(freed.betas.get(name), target)
    ]
    if freed.design is None or not slack:
        return freed
    warning = (
        f"The best design exceeds the target of {', '.join(slack)}. The inverse network assumes that each target "
        "is just met, so the default method went on from its proposal. Set equal = true to hold every β at its target."
    )
    return replace(freed, warnings=(*freed.warnings, warning))


def _negligible(trials: Trials, cost: float) -> float:
    """A small share of the cost, and of its range too, so that a large fixed part hides no saving."""
    ends = [trials.value(trials.problem.objective, corner) for corner in (trials.lower, trials.upper)]
    spread = np.ptp([each for each in (cost, *ends) if math.isfinite(each)])
    return _NEGLIGIBLE_SAVING * min(abs(cost), 4 * float(spread))


def _exceeds(beta: float | None, target: float) -> bool:
    return beta is None or beta > target + _SLACK
