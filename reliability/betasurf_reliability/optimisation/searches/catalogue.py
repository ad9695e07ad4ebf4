"""Designs from catalogues: every combination in order of cost, or a search where there are too many."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import combinations, product

import numpy as np

from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, DesignStep, Measure
from betasurf_reliability.optimisation.result import Optimum, warned
from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.candidates import Candidate, Selector
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Indices, Mask
from betasurf_surrogates.status import Status

MOST_LISTED = 20_000
_MOST_COMPLETED = 200  # each needs an optimisation of its own
_MOST_MOVES = 3000
_SAMPLES_PER_VARIABLE = 20
_MOST_FINALISTS = 3
_CLOSE = 0.02  # of the cost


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


def choose(evaluator: DesignEvaluator) -> Optimum:
    """The cheapest entry that meets the targets. Continuous variables are optimised anew for each entry."""
    catalogue = Catalogue(evaluator.problem)
    completions = Completions(evaluator, catalogue.listed)
    select = completions.select if catalogue.mixed else partial(evaluator.select, strict=True)
    exhaustive = catalogue.size <= (_MOST_COMPLETED if catalogue.mixed else MOST_LISTED)
    best, floor = (
        (select(catalogue.all_designs(), math.inf), None)
        if exhaustive
        else _search(evaluator, catalogue, select)
    )
    if best.feasible and catalogue.mixed:
        answer = completions.answer(best)
    elif best.feasible:
        answer = replace(
            evaluator.described(best),
            active=active_constraints(evaluator, best.point, evaluator.problem.objective),
        )
    elif evaluator.stopped:
        answer = evaluator.described(best)
    else:
        ranges = completions.ranges() if catalogue.mixed else evaluator.inner.ranges()
        answer = no_feasible_entry(evaluator, ranges, sure=exhaustive or floor == math.inf)
    if best.feasible and not exhaustive:
        gain = (
            Diagnostic("catalogue.greatest_gain", share=(best.cost - floor) / abs(floor))
            if floor and floor <= best.cost
            else None
        )
        answer = warned(answer, Diagnostic("catalogue.not_exhaustive", size=catalogue.size, gain=gain))
    return evaluator.finished("catalogue" if exhaustive else "catalogue-search", answer)


def active_constraints(
    evaluator: DesignEvaluator, design: Array, objective: Measure | None
) -> tuple[str, ...]:
    """The targets and constraints that rule out a better design one step away in the catalogue."""
    catalogue, problem, missed = Catalogue(evaluator.problem), evaluator.problem, []
    for other in catalogue.neighbours(design, _moves(len(catalogue.lengths), 1, 1)):
        if evaluator.value(objective, other) < evaluator.value(objective, design):
            broken = [name for name, each in problem.constraints.items() if evaluator.breach(other, [each])]
            missed += broken or evaluator.inner.missed(other)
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
    history = tuple(replace(step, objective=None) for step in answer.history)
    answer = replace(answer, objective=None, history=history)
    return warned(answer, Diagnostic("catalogue.least_surplus")) if answer.design else answer


def _search(
    evaluator: DesignEvaluator, catalogue: Catalogue, select: Selector
) -> tuple[Candidate, float | None]:
    """Descend among neighbouring entries, from the continuous optimum and from the best that AMS finds.

    Also gives the cost of that optimum, which no entry can beat: infinite if there is none, None if not known.
    """
    start, floor = evaluator.start, None
    with suppress(InputError):  # a study need not make sense between its catalogue values
        relaxed = evaluator.candidate(evaluator.descend(start, starts=None, thorough=False), start)
        start, floor = relaxed.point, relaxed.cost
    moves = _moves(len(catalogue.lengths), 1 if catalogue.mixed else 2, 2 if catalogue.mixed else 4)
    best = _descend(catalogue, select, moves, start)
    if not catalogue.mixed:
        sampled = aimed_multilevel_sampling(
            lambda places, ceiling: _placed(catalogue, select, places, ceiling),
            np.zeros(len(catalogue.lengths)),
            catalogue.lengths.astype(float) - 1e-9,
            samples=_SAMPLES_PER_VARIABLE * len(catalogue.lengths),
            last_width=min(1.0, 2 / catalogue.lengths.max()),
            seed=evaluator.seed,
        )
        start = catalogue.designs(sampled.point[None].astype(np.intp))[0]
        best = min(best, _descend(catalogue, select, moves, start))
    return best, floor


def _placed(catalogue: Catalogue, select: Selector, places: Array, ceiling: float) -> Candidate:
    """The selector on a scale where each listed value has an interval of length one."""
    best = select(catalogue.designs(places.astype(np.intp)), ceiling)
    return replace(best, point=catalogue.nearest(best.point).astype(float) + 0.5)


def _moves(dimension: int, longest: int, most_changed: int) -> Indices:
    """Changes of an entry. Trading one size against another takes several variables at once."""
    steps = [step for step in range(-longest, longest + 1) if step]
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


def _descend(catalogue: Catalogue, select: Selector, moves: Indices, start: Array) -> Candidate:
    best = Candidate(math.inf, math.inf, start)
    while True:
        neighbour = select(catalogue.neighbours(best.point, moves), best.ceiling)
        if not neighbour < best:
            return best
        best = neighbour


def no_feasible_entry(
    evaluator: DesignEvaluator, ranges: Mapping[str, tuple[float, float]], *, sure: bool = True
) -> Optimum:
    """`ranges` are those of β. Unless the search is `sure` to have missed nothing, this is no proof."""
    targets = evaluator.problem.targets
    if not ranges and evaluator.inner.analysis.refusal:
        raise evaluator.inner.analysis.refusal
    short = {name: ends for name, ends in ranges.items() if ends[1] < targets[name]}
    status, reasons = evaluator.inner.assessment(None)
    warnings = (
        Diagnostic("catalogue.infeasible" if sure else "catalogue.none_found"),
        *(
            Diagnostic("catalogue.out_of_reach", name=name, least=low, most=high, target=targets[name])
            for name, (low, high) in short.items()
        ),
        *reasons,
    )
    status = Status.INFEASIBLE if sure and status is Status.CONVERGED else Status.NOT_CONVERGED
    reachable = {name: (finite(low), finite(high)) for name, (low, high) in short.items()}
    return Optimum("", None, None, dict.fromkeys(targets), status, warnings, reachable=reachable)


class Completions:
    """Beside continuous variables, an entry is worth the best values of theirs that go with it.

    Every entry gets one quick local search, and the best few a thorough one from several starts.
    """

    def __init__(self, evaluator: DesignEvaluator, listed: Mask) -> None:
        self._evaluator, self._listed = evaluator, listed
        self._known: dict[bytes, tuple[Candidate, Optimum]] = {}

    def select(self, points: Array, ceiling: float) -> Candidate:
        best = Candidate(math.inf, math.inf, points[0])
        for point in points:
            key = point[self._listed].tobytes()
            if key not in self._known and not self._evaluator.stopped:
                start = np.where(self._listed, point, best.point) if best.feasible else point
                self._known[key] = self._completed(start, thorough=False)
            if key in self._known:
                best = min(best, self._known[key][0])
        return best

    def answer(self, best: Candidate) -> Optimum:
        ranked = sorted(self._known.values(), key=lambda pair: pair[0])
        if self._evaluator.stopped:
            return replace(ranked[0][1], history=())
        finalists = [
            each for each, _ in ranked[:_MOST_FINALISTS] if each.cost <= best.cost + _CLOSE * abs(best.cost)
        ]
        completed = [self._completed(each.point, thorough=True) for each in finalists]
        answer = replace(min(completed, key=lambda pair: pair[0])[1], history=())
        others = [other.status for _, other in ranked[len(finalists) :]]
        if not (unsettled := sum(status not in (Status.CONVERGED, Status.INFEASIBLE) for status in others)):
            return answer
        return warned(
            answer, Diagnostic("catalogue.unsettled_choices", count=unsettled), Status.NOT_CONVERGED
        )

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest β of each target that every entry misses."""
        reachable = [answer.reachable for _, answer in self._known.values()]
        ranges = {}
        for name in self._evaluator.problem.targets:
            if all(name in each for each in reachable):
                ends = np.array([each[name] for each in reachable], dtype=float)  # an open end becomes NaN
                low, high = np.where(np.isnan(ends), [-math.inf, math.inf], ends).T
                ranges[name] = float(low.min()), float(high.max())
        return ranges

    def _completed(self, start: Array, *, thorough: bool) -> tuple[Candidate, Optimum]:
        evaluator = self._evaluator
        answer = evaluator.descend(
            start, held=self._listed, starts=None if thorough else 1, equal=evaluator.equal, thorough=thorough
        )
        candidate = evaluator.candidate(answer, start)
        if answer.design is not None:
            evaluator.record(candidate, DesignStep(answer.design, answer.objective, answer.betas))
        return candidate, answer
