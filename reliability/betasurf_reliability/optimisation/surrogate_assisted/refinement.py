"""The search for a design on surrogates, until the real models confirm its answer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.stats import chi2

from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.acquisition import Learner
from betasurf_reliability.learning.assessment import SURROGATE_SHARE, first_order_error
from betasurf_reliability.learning.beta_uncertainty import beta_uncertainty
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.optimisation.problem import DesignProblem, Situation, Step, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.surrogate_assisted.inverse_form import Sphere
from betasurf_reliability.optimisation.surrogate_assisted.local_step import Box
from betasurf_reliability.optimisation.surrogate_assisted.needs import (
    ALLOWED_SHARE,
    Needs,
    is_runnable,
    subjects,
)
from betasurf_reliability.optimisation.surrogate_assisted.performance_measure import (
    REACH,
    PerformanceMeasure,
    is_confirmed,
    margins_of,
)
from betasurf_reliability.optimisation.surrogate_assisted.requests import Guarded, Laboratory, Request
from betasurf_reliability.optimisation.surrogate_assisted.trust_region import Approach
from betasurf_reliability.result import probability_of
from betasurf_surrogates.protocols import Array, BatchFunction
from betasurf_surrogates.status import Status

Solver: TypeAlias = Callable[[DesignProblem], Optimum]

_MOST_SEARCHES = 40
_ELSEWHERE = 0.1  # of the box
_MOST_DESIGN_POINTS = 4
_CLEAR = 0.3  # in β

_UNSETTLED = "The answer kept moving as runs were added. The model may be noisy or may jump near this design."


def refine_design(
    lab: Laboratory,
    solve: Solver,
    *,
    method: str = "form",
    tolerance: float = 0.05,
    seed: int = 0,
    watcher: StepCallback | None = None,
) -> Optimum:
    """Make the runs after the first ones. `solve` searches surrogates under the reliability `method`.

    A cheap walk leads the runs to the answer. Then `solve` has the last word, and whatever it finds is checked on
    the models, which may send it back to work. The same runs always lead to the same requests.
    """
    return _Refinement(lab, solve, method, tolerance, seed, watcher).run()


def needs_no_runs(g: SurrogateResponse, target: float, *, method: str, tolerance: float, seed: int) -> bool:
    """Whether β exceeds the target even if the surrogates err; or under "form", is confirmed to be on it."""

    def watch_at(level: float) -> PerformanceMeasure:
        return PerformanceMeasure(g, level, Sphere(g, g.inputs, level).worst(np.empty(0)))

    def is_beyond(watch: PerformanceMeasure) -> bool:
        return watch.worst.slack > tolerance and watch.doubt(0.0) < 1

    watch = watch_at(target)
    if method == "form":
        is_known = watch.worst.slack > -tolerance and watch.doubt(SURROGATE_SHARE * tolerance) < 1
        return is_known and (watch.worst.slack > tolerance or is_confirmed(g, watch.worst.u))
    # So little probability lies outside this sphere that no shape of the limit state could matter.
    remote = math.sqrt(chi2.isf(probability_of(target + _CLEAR), g.inputs.dimension))
    return is_beyond(watch) and (
        is_beyond(watch_at(remote)) or beta_uncertainty(g, seed, fine=True).low > target + _CLEAR
    )


class _Refinement:
    def __init__(
        self,
        lab: Laboratory,
        solve: Solver,
        method: str,
        tolerance: float,
        seed: int,
        watcher: StepCallback | None,
    ) -> None:
        self._lab, self._solve, self._watcher = Guarded(lab), solve, watcher
        self._method, self._tolerance, self._seed = method, tolerance, seed
        problem = lab.problem()
        self._variables, self._box = problem.variables, Box.of(problem.variables)
        self._has_catalogue = any(each.values and each.is_free for each in problem.variables)
        self._approach = Approach(
            self._lab, equal=problem.objective is None, tolerance=tolerance, seed=seed, tell=self._tell
        )
        self._history: list[Step] = []
        self._visited: list[Array] = []

    def run(self) -> Optimum:
        design = self._walk(np.array([variable.start for variable in self._variables], dtype=float))
        for _ in range(_MOST_SEARCHES):
            problem, rounds = self._started_at(design), self._lab.rounds
            optimum = self._solve(problem)
            for candidate in () if self._lab.stop else self._candidates(problem, optimum):
                design = self._walk(candidate)
                if self._lab.rounds == rounds:
                    design = candidate
                    self._settle(candidate)
                if self._lab.rounds > rounds:
                    break
            if self._lab.rounds == rounds:
                return self._ended(optimum, self._lab.stop)
        return self._ended(
            self._solve(self._started_at(design)), self._lab.stop or (Status.NOT_CONVERGED, _UNSETTLED)
        )

    def _tell(self, step: Step) -> None:
        self._history.append(step)
        if self._watcher and self._watcher(step):
            self._lab.stop = Status.NOT_CONVERGED, "The search was stopped before the model had confirmed it."

    def _started_at(self, design: Array) -> DesignProblem:
        starts = zip(self._variables, self._box.listed(design), strict=True)
        return replace(
            self._lab.problem(), variables=tuple(replace(each, start=float(at)) for each, at in starts)
        )

    def _walk(self, design: Array) -> Array:
        """From a design in a part of the box that is new. A catalogue has no designs between its entries."""
        position = self._box.position(design)
        if self._has_catalogue or any(np.abs(position - other).max() < _ELSEWHERE for other in self._visited):
            return design
        design = self._approach.walk(design)
        self._visited += (
            [position, self._box.position(design)] if self._visited else [self._box.position(design)]
        )
        return design

    def _candidates(self, problem: DesignProblem, optimum: Optimum) -> Iterator[Array]:
        """The answer; and before designs are ruled out unseen, the answer if the surrogates are too cautious."""
        if optimum.design is not None:
            yield np.array(list(optimum.design.values()))
        if optimum.design is None or self._has_catalogue:
            hoped = self._solve(replace(problem, at=lambda design: _hopeful(problem.at(design))))
            if hoped.design is not None:
                yield np.array(list(hoped.design.values()))

    def _settle(self, design: Array) -> None:
        """Run at this design until nothing there is in doubt."""
        learners: dict[str, Learner] = {}
        while (requests := self._requests(design, learners)) and self._lab.run(requests):
            pass

    def _requests(self, design: Array, learners: dict[str, Learner]) -> list[Request]:
        problem, count = self._lab.problem(), self._lab.batch
        priced = subjects(problem, "pf", "beta")
        on_spheres = {
            name: target
            for name, target in problem.targets.items()
            if self._method == "form" and name not in problem.systems and name not in priced
        }
        needs = Needs(problem, design, on_spheres, self._approach.known, self._lab.runnable)
        wanted = needs.doubts(ALLOWED_SHARE * self._tolerance) + needs.responses(count)
        if wanted := wanted or needs.confirmations() or self._hidden_design_points(needs):
            return needs.requests(wanted, count, self._seed)
        others = [name for name in dict.fromkeys([*problem.targets, *priced]) if name not in on_spheres]
        margins = {
            name: g
            for name, g in margins_of(problem, problem.at(design), others).items()
            if isinstance(g, SurrogateResponse) and is_runnable(g, self._lab.runnable)
            if name in priced or not self._is_inactive(g, problem.targets[name])
        }
        for name, g in margins.items():
            pace = next(iter(g.sources.values())).pace or RefitSchedule()
            learners.setdefault(
                name, Learner(pace, method=self._method, tolerance=self._tolerance, seed=self._seed)
            )
        # Every interval is narrowed before any is put on trial, so that one trial serves them all.
        for ask in (Learner.narrow, Learner.ask):
            for name, g in margins.items():
                if len(x := ask(learners[name], g)):
                    return [Request(design, point, tuple(g.sources)) for point in x]
        return []

    def _is_inactive(self, g: SurrogateResponse, target: float) -> bool:
        return needs_no_runs(g, target, method="auto", tolerance=self._tolerance, seed=self._seed)

    def _hidden_design_points(self, needs: Needs) -> list[tuple[SurrogateResponse, Array]]:
        """Those of a thorough search that have no run, and that lie within the sphere or, by their error, might."""
        wanted = []
        for watch in (each for each in needs.watches.values() if each.worst.slack > -self._tolerance):
            g, reach = watch.g, watch.target + self._tolerance
            found = form(g, g.inputs, seed=self._seed)
            if found.beta is None or found.beta > reach:
                continue
            is_vague = max(first_order_error(g, "form", found, self._seed)) > ALLOWED_SHARE * self._tolerance
            points = [np.array(point.u) for point in found.design_points if is_vague or point.beta < reach]
            wanted += [(g, u) for u in points[:_MOST_DESIGN_POINTS] if not is_confirmed(g, u)]
        return wanted

    def _ended(self, optimum: Optimum, stop: tuple[Status, str] | None) -> Optimum:
        last = [] if optimum.design is None else [Step(optimum.design, optimum.objective, optimum.betas)]
        optimum = replace(optimum, history=(*self._history, *last))
        if stop:
            # Without the runs to show it, that no design will do is no more sure than a design would be.
            return replace(optimum, status=stop[0], warnings=(stop[1], *optimum.warnings))
        return optimum


def _hopeful(situation: Situation) -> Situation:
    def upper(g: BatchFunction) -> BatchFunction:
        return (lambda x: g.band(x, REACH)[1]) if isinstance(g, SurrogateResponse) else g

    return replace(situation, limit_states={name: upper(g) for name, g in situation.limit_states.items()})
