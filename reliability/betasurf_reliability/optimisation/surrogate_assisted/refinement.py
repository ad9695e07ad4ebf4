"""The search for a design on surrogates, until the real models confirm its answer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy.stats import chi2

from betasurf_reliability.learning.assessment import SURROGATE_SHARE
from betasurf_reliability.learning.beta_learner import STAGES, BetaLearner
from betasurf_reliability.learning.beta_uncertainty import beta_uncertainty
from betasurf_reliability.learning.enrichment import Request, Runner, enrich
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.method_table import METHODS
from betasurf_reliability.optimisation.problem import DesignProblem, DesignStep, Situation, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.surrogate_assisted.design_check import (
    ALLOWED_SHARE,
    DesignCheck,
    is_runnable,
    subjects,
)
from betasurf_reliability.optimisation.surrogate_assisted.inverse_form import inverse_form
from betasurf_reliability.optimisation.surrogate_assisted.local_step import Box
from betasurf_reliability.optimisation.surrogate_assisted.performance_measure import (
    REACH,
    PerformanceMeasure,
    is_confirmed,
    margins_of,
)
from betasurf_reliability.optimisation.surrogate_assisted.requests import (
    FittedProblem,
    Requesting,
    SearchState,
    request_at,
)
from betasurf_reliability.optimisation.surrogate_assisted.trust_region import TrustRegionSora
from betasurf_reliability.result import probability_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array, BatchFunction
from betasurf_surrogates.status import Status

Solver: TypeAlias = Callable[[DesignProblem], Optimum]

_MOST_SEARCHES = 40
_ELSEWHERE = 0.1  # of the box
_CLEAR = 0.3  # in β


def refine_design(
    runner: Runner[FittedProblem],
    solve: Solver,
    *,
    method: str = "form",
    tolerance: float = 0.05,
    seed: int = 0,
    on_step: StepCallback | None = None,
) -> Optimum:
    """Make the runs after the first ones. `solve` searches surrogates under the reliability `method`.

    Trust-region SORA leads the runs to the answer. Then `solve` has the last word, and whatever it finds is checked
    on the models, which may send it back to work. The same runs always lead to the same requests.
    """
    found: list[Optimum] = []

    def whole_search() -> Requesting[None]:
        first = yield ()
        assert first is not None
        found.append(
            (yield from _Refinement(SearchState(first), solve, method, tolerance, seed, on_step).run())
        )
        yield ()

    search = whole_search()
    next(search)
    if enrich(runner, [search.send]):
        search.send(None)  # it then ends on the runs that it has
    return found[0]


def needs_no_runs(g: SurrogateResponse, target: float, *, is_form: bool, tolerance: float, seed: int) -> bool:
    """Whether β exceeds the target even if the surrogates err; or under FORM, is confirmed to be on it."""

    def measure_at(level: float) -> PerformanceMeasure:
        return PerformanceMeasure(g, level, inverse_form(g, g.inputs, level))

    def is_beyond(measure: PerformanceMeasure) -> bool:
        return measure.worst.slack > tolerance and measure.error_ratio(0.0) < 1

    measure = measure_at(target)
    if is_form:
        is_known = measure.worst.slack > -tolerance and measure.error_ratio(SURROGATE_SHARE * tolerance) < 1
        return is_known and (measure.worst.slack > tolerance or is_confirmed(g, measure.worst.u))
    # So little probability lies outside this sphere that no shape of the limit state could matter.
    remote = math.sqrt(chi2.isf(probability_of(target + _CLEAR), g.inputs.dimension))
    return is_beyond(measure) and (
        is_beyond(measure_at(remote)) or beta_uncertainty(g, seed, fine=True).low > target + _CLEAR
    )


class _Refinement:
    def __init__(
        self,
        state: SearchState,
        solve: Solver,
        method: str,
        tolerance: float,
        seed: int,
        on_step: StepCallback | None,
    ) -> None:
        self._state, self._solve, self._on_step = state, solve, on_step
        self._method, self._tolerance, self._seed = method, tolerance, seed
        problem = state.fitted.problem
        self._variables, self._box = problem.variables, Box.of(problem.variables)
        self._has_catalogue = any(each.values and each.is_free for each in problem.variables)
        self._sora = TrustRegionSora(
            state, equal=problem.objective is None, tolerance=tolerance, seed=seed, show=self._show
        )
        self._history: list[DesignStep] = []
        self._visited: list[Array] = []

    def run(self) -> Requesting[Optimum]:
        state = self._state
        design = yield from self._by_sora(np.array([each.start for each in self._variables], dtype=float))
        for _ in range(_MOST_SEARCHES):
            problem, rounds = self._started_at(design), state.rounds
            optimum = self._solve(problem)
            for candidate in () if state.stop else self._candidates(problem, optimum):
                design = yield from self._by_sora(candidate)
                if state.rounds == rounds:
                    design = candidate
                    yield from self._verify(candidate)
                if state.rounds > rounds:
                    break
            if state.rounds == rounds:
                return self._ended(optimum)
        state.stop = state.stop or (Status.NOT_CONVERGED, Diagnostic("learning.search_unsettled"))
        return self._ended(self._solve(self._started_at(design)))

    def _show(self, step: DesignStep) -> None:
        self._history.append(step)
        if self._on_step and self._on_step(step):
            self._state.stop = Status.NOT_CONVERGED, Diagnostic("learning.search_stopped")

    def _started_at(self, design: Array) -> DesignProblem:
        starts = zip(self._variables, self._box.listed(design), strict=True)
        variables = tuple(replace(each, start=float(at)) for each, at in starts)
        return replace(self._state.fitted.problem, variables=variables)

    def _by_sora(self, design: Array) -> Requesting[Array]:
        """From a design in a part of the box that is new. A catalogue has no designs between its entries."""
        position = self._box.position(design)
        if self._has_catalogue or any(np.abs(position - other).max() < _ELSEWHERE for other in self._visited):
            return design
        design = yield from self._sora.search(design)
        self._visited += [position] * bool(self._visited) + [self._box.position(design)]
        return design

    def _candidates(self, problem: DesignProblem, optimum: Optimum) -> Iterator[Array]:
        """The answer; and before designs are ruled out unseen, the answer if the surrogates are too cautious."""
        if optimum.design is not None:
            yield np.array(list(optimum.design.values()))
        if optimum.design is None or self._has_catalogue:
            optimistic = self._solve(replace(problem, at=lambda design: _optimistic(problem.at(design))))
            if optimistic.design is not None:
                yield np.array(list(optimistic.design.values()))

    def _verify(self, design: Array) -> Requesting[None]:
        """Run at this design until the surrogates are sure of it."""
        learners: dict[str, BetaLearner] = {}
        while (requests := self._requests(design, learners)) and (yield from self._state.run(requests)):
            pass

    def _requests(self, design: Array, learners: dict[str, BetaLearner]) -> list[Request]:
        fitted, tolerance, seed = self._state.fitted, self._tolerance, self._seed
        problem, priced = fitted.problem, subjects(fitted.problem, "pf", "beta")
        on_spheres = {
            name: target
            for name, target in problem.targets.items()
            if METHODS[self._method].is_form and name not in problem.systems and name not in priced
        }
        check = DesignCheck(problem, design, on_spheres, self._sora.known, fitted.runnable)
        wanted = check.uncertain_points(ALLOWED_SHARE * tolerance) + check.points_for_outputs(fitted.batch)
        if wanted := wanted or check.confirmations():
            return check.requests(wanted, fitted.batch, seed)
        others = [name for name in dict.fromkeys([*problem.targets, *priced]) if name not in on_spheres]
        margins = {
            name: g
            for name, g in margins_of(problem, problem.at(design), others).items()
            if isinstance(g, SurrogateResponse) and is_runnable(g, fitted.runnable)
            if name in priced
            or not needs_no_runs(g, problem.targets[name], is_form=False, tolerance=tolerance, seed=seed)
        }
        for stage, (name, g) in product(STAGES, margins.items()):
            schedule = next(iter(g.sources.values())).schedule or RefitSchedule()
            learners.setdefault(
                name, BetaLearner(schedule, method=self._method, tolerance=tolerance, seed=seed)
            )
            if len(x := stage(learners[name], g)):
                return [request_at(problem, design, point, tuple(g.sources)) for point in x]
        return []

    def _ended(self, optimum: Optimum) -> Optimum:
        last = (
            [] if optimum.design is None else [DesignStep(optimum.design, optimum.objective, optimum.betas)]
        )
        optimum = replace(optimum, history=(*self._history, *last))
        if stop := self._state.stop:
            # Without the runs to show it, that no design will do is no more sure than a design would be.
            return replace(optimum, status=stop[0], warnings=(stop[1], *optimum.warnings))
        return optimum


def _optimistic(situation: Situation) -> Situation:
    def upper(g: BatchFunction) -> BatchFunction:
        return (lambda x: g.band(x, REACH)[1]) if isinstance(g, SurrogateResponse) else g

    return replace(situation, limit_states={name: upper(g) for name, g in situation.limit_states.items()})
