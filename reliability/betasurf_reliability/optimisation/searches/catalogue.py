"""Designs from catalogues: every combination in order of cost, or a search where there are too many."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, Measure
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.candidates import Candidate, Judge
from betasurf_reliability.optimisation.searches.completions import Completions
from betasurf_reliability.optimisation.searches.trials import Trials
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Indices
from betasurf_surrogates.status import Status

MOST_LISTED = 20_000
_MOST_COMPLETED = 200  # each needs an optimisation of its own
_MOST_MOVES = 3000
_SAMPLES_PER_VARIABLE = 20


class Catalogue:
    """The variables with a choice of values. An entry is a row of indices into their lists."""

    def __init__(self, problem: DesignProblem) -> None:
        variables = problem.variables
        free = np.array([each.is_free for each in variables])
        self.listed = free & np.array([bool(each.values) for each in variables])
        self.mixed = bool((free & ~self.listed).any())
        self._values = [np.unique(variables[column].values) for column in np.flatnonzero(self.listed)]
        self._start = np.array([each.start for each in variables])
        self.lengths = np.array([len(values) for values in self._values], dtype=np.intp)
        self.size = math.prod(map(len, self._values))

    def designs(self, entries: Indices) -> Array:
        designs = np.tile(self._start, (len(entries), 1))
        designs[:, self.listed] = np.transpose(
            [values[entries[:, i]] for i, values in enumerate(self._values)]
        )
        return designs

    def all_designs(self) -> Array:
        return self.designs(np.indices(tuple(self.lengths)).reshape(len(self.lengths), -1).T)

    def neighbours(self, design: Array, moves: Indices) -> Array:
        return self.designs(np.unique(np.clip(self.nearest(design) + moves, 0, self.lengths - 1), axis=0))

    def nearest(self, design: Array) -> Indices:
        pairs = zip(self._values, design[self.listed], strict=True)
        return np.array([np.abs(values - value).argmin() for values, value in pairs])


def has_catalogue(problem: DesignProblem) -> bool:
    return Catalogue(problem).size > 1


def choose(trials: Trials) -> Optimum:
    """The cheapest entry that meets the targets. Continuous variables are optimised anew for each entry."""
    catalogue = Catalogue(trials.problem)
    completions = Completions(trials, catalogue.listed)
    judge = completions.judge if catalogue.mixed else partial(trials.judge, strict=True)
    exhaustive = catalogue.size <= (_MOST_COMPLETED if catalogue.mixed else MOST_LISTED)
    best, floor = (
        (judge(catalogue.all_designs(), math.inf), None) if exhaustive else _search(trials, catalogue, judge)
    )
    if best.feasible and catalogue.mixed:
        answer = completions.answer(best)
    elif best.feasible:
        answer = replace(trials.described(best), active=holding(trials, best.point, trials.problem.objective))
    elif trials.stopped:
        answer = trials.described(best)
    else:
        ranges = completions.ranges() if catalogue.mixed else trials.inner.ranges()
        answer = none_will_do(trials, ranges, sure=exhaustive or floor == math.inf)
    if best.feasible and not exhaustive:
        warning = (
            f"The {catalogue.size} combinations are too many to try, so a better one may have been missed."
        )
        if floor and floor <= best.cost:
            warning += (
                f" Even values between those listed would gain only {(best.cost - floor) / abs(floor):.1%}."
            )
        answer = replace(answer, warnings=(*answer.warnings, warning))
    return trials.finished("catalogue" if exhaustive else "catalogue-search", answer)


def holding(trials: Trials, design: Array, objective: Measure | None) -> tuple[str, ...]:
    """The targets and constraints that rule out a better design one step away in the catalogue."""
    catalogue, problem, missed = Catalogue(trials.problem), trials.problem, []
    for other in catalogue.neighbours(design, _moves(len(catalogue.lengths), 1, 1)):
        if trials.value(objective, other) < trials.value(objective, design):
            broken = [name for name, each in problem.constraints.items() if trials.breach(other, [each])]
            missed += broken or trials.inner.missed(other)
    return tuple(dict.fromkeys(missed))


def least_surplus(problem: DesignProblem) -> DesignProblem:
    """An inverse problem as a catalogue can answer it: meet the targets with the least to spare."""

    def surplus(design: Array, figures: Mapping[tuple[str, str], float]) -> float:
        return sum(figures["beta", name] - target for name, target in problem.targets.items())

    objective = Measure(surplus, tuple(("beta", name) for name in problem.targets))
    if Catalogue(problem).mixed:
        return replace(problem, objective=objective)
    # FORM puts the entries in order, which spares each of them a simulation.
    first_order = DesignAnalysis(problem)
    return replace(problem, objective=Measure(lambda design, _: first_order.measure(objective, design)))


def as_inverse_answer(answer: Optimum) -> Optimum:
    """The answer to `least_surplus`, which has no objective of the user's."""
    note = (
        "A catalogue seldom hits a target exactly, so this is the choice that meets the targets with the least "
        "to spare. Others may do as well; for the cheapest, use [optimise]."
    )
    return replace(
        answer,
        objective=None,
        warnings=(*answer.warnings, note) if answer.design else answer.warnings,
        history=tuple(replace(step, objective=None) for step in answer.history),
    )


def _search(trials: Trials, catalogue: Catalogue, judge: Judge) -> tuple[Candidate, float | None]:
    """Descend among neighbouring entries, from the continuous optimum and from the best that AMS finds.

    Also gives the cost of that optimum, which no entry can beat: infinite if there is none, None if not known.
    """
    start, floor = trials.start, None
    with suppress(InputError):  # a study need not make sense between its catalogue values
        relaxed = trials.candidate(trials.descend(start, starts=None, thorough=False), start)
        start, floor = relaxed.point, relaxed.cost
    moves = _moves(len(catalogue.lengths), 1 if catalogue.mixed else 2, 2 if catalogue.mixed else 4)
    best = _descend(catalogue, judge, moves, start)
    if not catalogue.mixed:
        sampled = aimed_multilevel_sampling(
            lambda places, ceiling: _placed(catalogue, judge, places, ceiling),
            np.zeros(len(catalogue.lengths)),
            catalogue.lengths.astype(float) - 1e-9,
            samples=_SAMPLES_PER_VARIABLE * len(catalogue.lengths),
            last_width=min(1.0, 2 / catalogue.lengths.max()),
            seed=trials.seed,
        )
        start = catalogue.designs(sampled.point[None].astype(np.intp))[0]
        best = min(best, _descend(catalogue, judge, moves, start))
    return best, floor


def _placed(catalogue: Catalogue, judge: Judge, places: Array, ceiling: float) -> Candidate:
    """The judge on a scale where each listed value has an interval of length one."""
    best = judge(catalogue.designs(places.astype(np.intp)), ceiling)
    return replace(best, point=catalogue.nearest(best.point).astype(float) + 0.5)


def _moves(dimension: int, reach: int, most_changed: int) -> Indices:
    """Changes of an entry. Trading one size against another takes several variables at once."""
    steps = [step for step in range(-reach, reach + 1) if step]
    moves = [np.zeros(dimension, dtype=np.intp)]
    for changed in range(1, min(dimension, most_changed) + 1):
        if changed > 2 and len(moves) + math.comb(dimension, changed) * len(steps) ** changed > _MOST_MOVES:
            break
        for columns, sizes in product(
            combinations(range(dimension), changed), product(steps, repeat=changed)
        ):
            moves.append(moves[0].copy())
            moves[-1][list(columns)] = sizes
    return np.array(moves)


def _descend(catalogue: Catalogue, judge: Judge, moves: Indices, start: Array) -> Candidate:
    best = Candidate(math.inf, math.inf, start)
    while True:
        neighbour = judge(catalogue.neighbours(best.point, moves), best.ceiling)
        if not neighbour < best:
            return best
        best = neighbour


def none_will_do(trials: Trials, ranges: Mapping[str, tuple[float, float]], *, sure: bool = True) -> Optimum:
    """`ranges` are those of β. Unless the search is `sure` to have missed nothing, this is no proof."""
    targets = trials.problem.targets
    if not ranges and trials.inner.analysis.refusal:
        raise trials.inner.analysis.refusal
    short = {name: ends for name, ends in ranges.items() if ends[1] < targets[name]}
    status, doubts = trials.inner.doubts(None)
    warnings = (
        f"No catalogue choice{'' if sure else ' that was tried'} meets every target and constraint. "
        "Add values, or ease a target or a constraint.",
        *(
            f"β of {name} runs from {low:.3g} to {high:.3g}, short of {targets[name]:g}."
            for name, (low, high) in short.items()
        ),
        *doubts,
    )
    status = Status.INFEASIBLE if sure and status is Status.CONVERGED else Status.NOT_CONVERGED
    reachable = {name: (finite(low), finite(high)) for name, (low, high) in short.items()}
    return Optimum("", None, None, dict.fromkeys(targets), status, warnings, reachable=reachable)
