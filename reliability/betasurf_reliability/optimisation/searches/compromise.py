"""Designs under several criteria: the Pareto set of those that meet the targets, and a weighted choice from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from betasurf_reliability.optimisation.problem import DesignProblem, Measure
from betasurf_reliability.optimisation.result import Compromise, Optimum, warned
from betasurf_reliability.optimisation.searches.candidates import Candidate
from betasurf_reliability.optimisation.searches.catalogue import (
    MOST_LISTED,
    Catalogue,
    active_constraints,
    no_feasible_entry,
)
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.status import Status, worst

_MOST_FRONT_POINTS = 15
_TIE_BREAK = 1e-3  # the weight of the other criteria where one alone is wanted
_SAME_DESIGN = 1e-3  # of the box
_TIE = 1e-9  # of a criterion's size


def compromise(evaluator: DesignEvaluator, solve: Callable[[DesignProblem], Optimum]) -> Optimum:
    """The design of the highest score, with the Pareto set. The answer's objective is minus that score.

    A catalogue is listed in full. Otherwise `solve` traces the front, with all criteria but the first as constraints.
    """
    catalogue, criteria = Catalogue(evaluator.problem), _WeightedCriteria(evaluator)
    if not catalogue.mixed and catalogue.size <= MOST_LISTED:
        return evaluator.finished("catalogue", _listed(criteria, catalogue.all_designs()))
    return _traced(criteria, solve)


class _WeightedCriteria:
    def __init__(self, evaluator: DesignEvaluator) -> None:
        self.evaluator, self.aims = evaluator, evaluator.problem.aims
        self.signs = np.array([1.0 if aim.maximised else -1.0 for aim in self.aims.values()])
        self.weights = np.array([aim.weight for aim in self.aims.values()])

    def values(self, designs: Array) -> Array:
        rows = [
            [self.evaluator.value(aim.measure, design) for aim in self.aims.values()] for design in designs
        ]
        return np.array(rows).reshape(len(designs), len(self.aims))

    def loss(self, factors: Array, offset: float = 0.0) -> Measure:
        """`offset` plus the criteria times `factors`, each with the sign that makes less better."""
        terms = [
            (-sign * factor, aim.measure)
            for sign, factor, aim in zip(self.signs, factors, self.aims.values(), strict=True)
            if factor
        ]
        return Measure(
            lambda design, figures: (
                offset + sum(factor * each.function(design, figures) for factor, each in terms)
            ),
            tuple(dict.fromkeys(figure for _, each in terms for figure in each.figures)),
        )


def _listed(criteria: _WeightedCriteria, designs: Array) -> Optimum:
    """Only the front needs the full analysis, but a design that fails it uncovers others."""
    evaluator, inner = criteria.evaluator, criteria.evaluator.inner
    values, first_order = (
        np.full((len(designs), len(criteria.aims)), math.nan),
        np.full(len(designs), math.inf),
    )
    for row, design in enumerate(designs):
        evaluator.progress("Trying designs", row, len(designs))
        if not evaluator.plain_violation(design):
            values[row], first_order[row] = criteria.values(design[None])[0], inner.first_order_miss(design)
    alive, shown = np.all(np.isfinite(values), axis=1), set[int]()
    while True:
        allowance = inner.allowance
        rows = np.flatnonzero(alive & (first_order <= allowance))
        if not len(rows):
            return no_feasible_entry(evaluator, inner.ranges())
        front = rows[non_dominated(values[rows], criteria.signs)]
        for row in front:
            if evaluator.violation(designs[row], strict=True):
                alive[row] = False
            elif row not in shown:
                shown.add(row)
                # It has no score yet, as the scales of the criteria follow from the whole set.
                if evaluator.notify(evaluator.step(designs[row], with_objective=False)):
                    return replace(evaluator.described(Candidate(0.0, 0.0, designs[row])), objective=None)
        if alive[front].all() and allowance == inner.allowance:
            break
    averaged = np.union1d(front, rows[first_order[rows] <= 0])
    answers = [evaluator.described(Candidate(0.0, 0.0, designs[row])) for row in front]
    scales = sizes(values[averaged])
    answer = _chosen(criteria, answers, values[front], scales)
    chosen = evaluator.candidate(answer, evaluator.start).point
    answer = replace(
        answer, active=active_constraints(evaluator, chosen, criteria.loss(criteria.weights / scales))
    )
    if not (unvalued := np.count_nonzero(~np.isfinite(values).all(axis=1) & (first_order <= 0))):
        return answer
    return warned(answer, Diagnostic("optimiser.no_criterion_value", count=unvalued), Status.NOT_CONVERGED)


def _traced(criteria: _WeightedCriteria, solve: Callable[[DesignProblem], Optimum]) -> Optimum:
    """The best by each criterion, then points between those (the ε-constraint method), then the weighted best."""
    evaluator, answers = criteria.evaluator, list[Optimum]()
    axes, problem = np.eye(len(criteria.aims)), evaluator.problem

    def add(objective: Measure, limits: Mapping[str, Measure]) -> None:
        answers.append(
            solve(replace(problem, objective=objective, constraints={**problem.constraints, **limits}))
        )

    def found() -> tuple[list[Optimum], Array, Array]:
        usable = [answer for answer in answers if answer.design is not None]
        designs = np.array([evaluator.candidate(answer, evaluator.start).point for answer in usable])
        return usable, designs, criteria.values(designs)

    for axis in axes:
        add(criteria.loss(axis), {})
        if answers[-1].design is None:
            return answers[-1]
    ends = found()[2]
    spans = np.where(np.ptp(ends, axis=0) > 1e-6 * sizes(ends), np.ptp(ends, axis=0), sizes(ends))
    for shares in _simplex(len(axes)):
        # An end may be needlessly bad in the criteria that it ignored, so it is sought again, among the others.
        first = 0 if shares[0] < 1 else 1
        levels = criteria.signs * (shares @ ends) - 1e-4 * spans
        limits = {
            f"the level of {name}": criteria.loss(-axes[column], -levels[column])
            for column, name in enumerate(criteria.aims)
            if column != first
        }
        add(criteria.loss((axes[first] + _TIE_BREAK) / spans), limits)
    del answers[: len(axes) * any(answer.design for answer in answers[len(axes) :])]
    scales = sizes(found()[2])
    add(criteria.loss(criteria.weights / scales), {})
    usable, designs, values = found()
    # A point that repeats a later one goes, so the weighted best stays.
    resolution = _SAME_DESIGN * (evaluator.upper - evaluator.lower)
    rows = [
        i
        for i, each in enumerate(designs)
        if not (np.abs(designs[i + 1 :] - each) <= resolution).all(axis=1).any()
    ]
    rows = [rows[i] for i in np.flatnonzero(non_dominated(values[rows], criteria.signs))]
    answer = _chosen(criteria, [usable[row] for row in rows], values[rows], scales)
    active = tuple(name for name in answer.active if name in (*problem.targets, *problem.constraints))
    return replace(answer, history=(), active=active, analyses=sum(each.analyses for each in answers))


def _simplex(corners: int) -> Array:
    """Evenly spread shares that sum to one, the corners among them."""
    parts = 1
    while math.comb(parts + corners, corners - 1) <= (11 if corners == 2 else _MOST_FRONT_POINTS):
        parts += 1
    picks = combinations_with_replacement(range(corners), parts)
    return np.array([np.bincount(pick, minlength=corners) for pick in picks]) / parts


def _chosen(criteria: _WeightedCriteria, answers: list[Optimum], values: Array, scales: Array) -> Optimum:
    scores = weighted_scores(values, criteria.signs, criteria.weights, scales)
    points = [
        Compromise(
            answer.design or {},
            dict(zip(criteria.aims, row.tolist(), strict=True)),
            float(score),
            answer.betas,
        )
        for answer, row, score in zip(answers, values, scores, strict=True)
    ]
    winner = int(scores.argmax())
    pareto = tuple(sorted(points, key=lambda point: -point.score))
    answer = replace(answers[winner], objective=-points[winner].score, pareto=pareto)
    unsure = [each for each in answers if each.status is not Status.CONVERGED]
    if answer.status is not Status.CONVERGED or not unsure:
        return answer
    warning = Diagnostic("optimiser.pareto_unsure", count=len(unsure), reason=unsure[0].warnings[0])
    return warned(answer, warning, worst(*(each.status for each in unsure)))


def non_dominated(values: Array, signs: Array) -> Mask:
    """The Pareto set: the designs for which no other is as good in every criterion and better in one.

    Rows are designs and columns are criteria; `signs` is +1 where more is better.
    """
    merits = signs * values
    ties = _TIE * np.abs(values).max(axis=0, initial=0.0)
    kept = np.ones(len(values), dtype=bool)
    for row in np.argsort(-(merits / sizes(values)).sum(axis=1)):  # the strongest strike out the most
        if kept[row]:
            leads = merits[row] - merits
            kept &= ~((leads >= -ties).all(axis=1) & (leads > ties).any(axis=1))
    return kept


def sizes(values: Array) -> Array:
    """What makes criteria of different units comparable: the average magnitude of each."""
    averages = np.abs(values).mean(axis=0)
    return np.where(averages > 0, averages, 1.0)


def weighted_scores(values: Array, signs: Array, weights: Array, scales: Array) -> Array:
    """The weighted sum of the criteria, each as a share of its scale. The highest score wins."""
    return np.asarray(values / scales @ (signs * weights))
