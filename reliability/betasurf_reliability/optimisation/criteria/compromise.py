"""Designs under several criteria: the Pareto set of those that meet the targets, and a weighted choice from it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from betasurf_reliability.optimisation.criteria.pareto import non_dominated, sizes, weighted_scores
from betasurf_reliability.optimisation.problem import DesignProblem, Measure
from betasurf_reliability.optimisation.result import Compromise, Optimum
from betasurf_reliability.optimisation.searches.candidates import Candidate
from betasurf_reliability.optimisation.searches.catalogue import MOST_LISTED, Catalogue, holding, none_will_do
from betasurf_reliability.optimisation.searches.trials import Trials
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst

_MOST_FRONT_POINTS = 15
_TIE_BREAK = 1e-3  # the weight of the other criteria where one alone is wanted
_SAME_DESIGN = 1e-3  # of the box


def compromise(trials: Trials, solve: Callable[[DesignProblem], Optimum]) -> Optimum:
    """The design of the highest score, with the Pareto set. The answer's objective is minus that score.

    A catalogue is listed in full. Otherwise `solve` traces the front, with all criteria but the first as constraints.
    """
    catalogue, weighing = Catalogue(trials.problem), _Weighing(trials)
    if not catalogue.mixed and catalogue.size <= MOST_LISTED:
        return trials.finished("catalogue", _listed(weighing, catalogue.all_designs()))
    return _traced(weighing, solve)


class _Weighing:
    def __init__(self, trials: Trials) -> None:
        self.trials, self.aims = trials, trials.problem.aims
        self.signs = np.array([1.0 if aim.maximised else -1.0 for aim in self.aims.values()])
        self.weights = np.array([aim.weight for aim in self.aims.values()])

    def values(self, designs: Array) -> Array:
        rows = [[self.trials.value(aim.measure, design) for aim in self.aims.values()] for design in designs]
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


def _listed(weighing: _Weighing, designs: Array) -> Optimum:
    """Only the front needs the full analysis, but a design that fails it uncovers others."""
    trials, inner = weighing.trials, weighing.trials.inner
    values, first_order = (
        np.full((len(designs), len(weighing.aims)), math.nan),
        np.full(len(designs), math.inf),
    )
    for row, design in enumerate(designs):
        trials.progress("Trying designs", row, len(designs))
        if not trials.plain_violation(design):
            values[row], first_order[row] = weighing.values(design[None])[0], inner.first_order_miss(design)
    alive = np.all(np.isfinite(values), axis=1)
    while True:
        allowance = inner.allowance
        rows = np.flatnonzero(alive & (first_order <= allowance))
        if not len(rows):
            return none_will_do(trials, inner.ranges())
        front = rows[non_dominated(values[rows], weighing.signs)]
        failed = [row for row in front if trials.violation(designs[row], strict=True)]
        alive[failed] = False
        if not failed and allowance == inner.allowance:
            break
    averaged = np.union1d(front, rows[first_order[rows] <= 0])
    answers = [trials.described(Candidate(0.0, 0.0, designs[row])) for row in front]
    scales = sizes(values[averaged])
    answer = _chosen(weighing, answers, values[front], scales)
    chosen = trials.candidate(answer, trials.start).point
    answer = replace(answer, active=holding(trials, chosen, weighing.loss(weighing.weights / scales)))
    if not (unvalued := np.count_nonzero(~np.isfinite(values).all(axis=1) & (first_order <= 0))):
        return answer
    warning = f"{unvalued} design(s) have no finite value for some criterion, and were left out. Check the criteria."
    return replace(
        answer, status=worst(answer.status, Status.NOT_CONVERGED), warnings=(*answer.warnings, warning)
    )


def _traced(weighing: _Weighing, solve: Callable[[DesignProblem], Optimum]) -> Optimum:
    """The best by each criterion, then points between those (the ε-constraint method), then the weighted best."""
    trials, answers = weighing.trials, list[Optimum]()
    axes, problem = np.eye(len(weighing.aims)), trials.problem

    def add(objective: Measure, limits: Mapping[str, Measure]) -> None:
        answers.append(
            solve(replace(problem, objective=objective, constraints={**problem.constraints, **limits}))
        )

    def found() -> tuple[list[Optimum], Array, Array]:
        usable = [answer for answer in answers if answer.design is not None]
        designs = np.array([trials.candidate(answer, trials.start).point for answer in usable])
        return usable, designs, weighing.values(designs)

    for axis in axes:
        add(weighing.loss(axis), {})
        if answers[-1].design is None:
            return answers[-1]
    ends = found()[2]
    spans = np.where(np.ptp(ends, axis=0) > 1e-6 * sizes(ends), np.ptp(ends, axis=0), sizes(ends))
    for shares in _simplex(len(axes)):
        # An end may be needlessly bad in the criteria that it ignored, so it is sought again, among the others.
        first = 0 if shares[0] < 1 else 1
        levels = weighing.signs * (shares @ ends) - 1e-4 * spans
        limits = {
            f"the level of {name}": weighing.loss(-axes[column], -levels[column])
            for column, name in enumerate(weighing.aims)
            if column != first
        }
        add(weighing.loss((axes[first] + _TIE_BREAK) / spans), limits)
    del answers[: len(axes) * any(answer.design for answer in answers[len(axes) :])]
    scales = sizes(found()[2])
    add(weighing.loss(weighing.weights / scales), {})
    usable, designs, values = found()
    # A point that repeats a later one goes, so the weighted best stays.
    reach = _SAME_DESIGN * (trials.upper - trials.lower)
    rows = [
        i
        for i, each in enumerate(designs)
        if not (np.abs(designs[i + 1 :] - each) <= reach).all(axis=1).any()
    ]
    rows = [rows[i] for i in np.flatnonzero(non_dominated(values[rows], weighing.signs))]
    answer = _chosen(weighing, [usable[row] for row in rows], values[rows], scales)
    active = tuple(name for name in answer.active if name in (*problem.targets, *problem.constraints))
    return replace(answer, history=(), active=active, analyses=sum(each.analyses for each in answers))


def _simplex(corners: int) -> Array:
    """Evenly spread shares that sum to one, the corners among them."""
    parts = 1
    while math.comb(parts + corners, corners - 1) <= (11 if corners == 2 else _MOST_FRONT_POINTS):
        parts += 1
    picks = combinations_with_replacement(range(corners), parts)
    return np.array([np.bincount(pick, minlength=corners) for pick in picks]) / parts


def _chosen(weighing: _Weighing, answers: list[Optimum], values: Array, scales: Array) -> Optimum:
    scores = weighted_scores(values, weighing.signs, weighing.weights, scales)
    points = [
        Compromise(
            answer.design or {},
            dict(zip(weighing.aims, row.tolist(), strict=True)),
            float(score),
            answer.betas,
        )
        for answer, row, score in zip(answers, values, scores, strict=True)
    ]
    winner = int(scores.argmax())
    status, warnings = answers[winner].status, answers[winner].warnings
    if status is Status.CONVERGED and (doubtful := [each for each in answers if each.status is not status]):
        status = worst(*(each.status for each in doubtful))
        warnings = (
            *warnings,
            f"{len(doubtful)} design(s) of the Pareto set are not sure. {doubtful[0].warnings[0]}",
        )
    pareto = tuple(sorted(points, key=lambda point: -point.score))
    return replace(
        answers[winner], objective=-points[winner].score, pareto=pareto, status=status, warnings=warnings
    )
