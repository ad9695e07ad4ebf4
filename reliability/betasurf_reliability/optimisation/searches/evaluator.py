"""What the searches without derivatives share: judging designs at few analyses, polishing, and the record."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from betasurf_reliability.optimisation.descent.gradient import optimise
from betasurf_reliability.optimisation.problem import (
    DEFAULT_SETTINGS,
    DesignProblem,
    DesignStep,
    Measure,
    SearchSettings,
)
from betasurf_reliability.optimisation.result import Optimum, as_stopped
from betasurf_reliability.optimisation.searches.candidates import Candidate
from betasurf_reliability.optimisation.searches.inner_loop import InnerLoop
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.protocols import Array, Mask

_UNANALYSED = 1e3  # the violation of a design that breaks a plain constraint: more than any β can miss by
_ROUNDING = 1e-12


class DesignEvaluator:
    """One search of a problem. With `equal`, a polish holds each β on target."""

    def __init__(
        self, problem: DesignProblem, settings: SearchSettings = DEFAULT_SETTINGS, *, equal: bool = False
    ) -> None:
        self.problem, self._settings, self.equal = problem, settings, equal
        self.seed, self.progress = settings.seed, settings.progress
        self.names = tuple(each.name for each in problem.variables)
        self.lower, self.upper, self.start = np.array(
            [(v.lower, v.upper, v.start) for v in problem.variables], float
        ).T
        self.inner = InnerLoop(problem, settings)
        self.stopped = False
        self._history: list[DesignStep] = []
        self._best = Candidate(math.inf, math.inf, self.start)
        self._polishing_analyses = 0

    @property
    def analyses(self) -> int:
        return self.inner.analyses + self._polishing_analyses

    def value(
        self, measure: Measure | None, design: Array, assumed: Mapping[tuple[str, str], float] = {}
    ) -> float:
        """NaN where it has none. `assumed` figures spare the analysis, if they are all that the measure needs."""
        assert measure is not None
        if not assumed.keys() >= set(measure.figures):
            return self.inner.analysis.measure(measure, design)
        return self.inner.analysis.measure(Measure(lambda at, _: measure.function(at, assumed)), design)

    def breach(
        self, design: Array, constraints: Iterable[Measure], assumed: Mapping[tuple[str, str], float] = {}
    ) -> float:
        """How far the constraints are broken in sum; infinite if one has no value."""
        values = np.array([self.value(each, design, assumed) for each in constraints])
        return math.inf if np.isnan(values).any() else float(-values[values < -_ROUNDING].sum()) + 0.0

    def plain_violation(self, design: Array) -> float:
        """Of the constraints that are not targets. One that needs no analysis is checked first."""
        constraints = self.problem.constraints.values()
        if breach := self.breach(design, (each for each in constraints if not each.figures)):
            return 2 * _UNANALYSED + breach
        breach = self.breach(design, (each for each in constraints if each.figures))
        return breach and _UNANALYSED + breach

    def violation(self, design: Array, *, strict: bool = False) -> float:
        """Zero for a feasible design."""
        return self.plain_violation(design) or self.inner.shortfall(design, strict=strict)

    def select(self, points: Array, ceiling: float, *, strict: bool = False) -> Candidate:
        """Designs are taken in order of cost, so the first that is feasible ends the work.

        `strict` gives that one the full analysis, for an answer that no polish will follow.
        """
        best, allowance = Candidate(math.inf, math.inf, points[0]), -math.inf
        # Where FORM proves cautious, the designs that it screened out deserve a second look.
        while allowance < self.inner.allowance:
            best, allowance = Candidate(math.inf, math.inf, points[0]), self.inner.allowance
            costs = np.array([self._cost(point) for point in ([] if self.stopped else points)])
            order = [row for row in np.argsort(costs, kind="stable") if costs[row] <= ceiling]
            for done, row in enumerate(order):
                self.progress("Trying designs", done, len(order))
                best = min(
                    best, Candidate(self.violation(points[row], strict=strict), costs[row], points[row])
                )
                if best.feasible:
                    break
            if best < self._best and 0 < best.violation < _UNANALYSED:
                self.inner.betas(best.point)
        if best < self._best and best.violation < _UNANALYSED:
            self.record(best, self.step(best.point))
        return best

    def record(self, candidate: Candidate, step: DesignStep) -> None:
        """Note a design in the history, if it is the best so far."""
        if candidate < self._best:
            self._best = candidate
            self._history.append(step)
            self.notify(step)

    def notify(self, step: DesignStep) -> bool:
        """Show the callback a step. True if the search is to stop."""
        callback = self._settings.callback
        self.stopped = self.stopped or bool(callback and callback(step))
        return self.stopped

    def step(self, design: Array, *, with_objective: bool = True) -> DesignStep:
        betas = {
            name: finite(beta)
            for name, beta in zip(self.problem.targets, self.inner.betas(design), strict=True)
        }
        named = dict(zip(self.names, map(float, design), strict=True))
        objective = finite(self.value(self.problem.objective, design)) if with_objective else None
        return DesignStep(named, objective, betas)

    def descend(
        self,
        start: Array,
        *,
        held: Mask | None = None,
        starts: int | None = 1,
        equal: bool = False,
        thorough: bool = True,
    ) -> Optimum:
        """The default optimiser from `start`. Catalogue values that are not `held` become continuous."""
        lower, upper = (
            ends if held is None else np.where(held, start, ends) for ends in (self.lower, self.upper)
        )
        variables = tuple(
            replace(each, lower=float(lower[i]), upper=float(upper[i]), start=float(start[i]), values=())
            for i, each in enumerate(self.problem.variables)
        )
        settings = replace(
            self._settings, thorough=thorough and self._settings.thorough, callback=self.notify
        )
        answer = optimise(replace(self.problem, variables=variables), settings, starts=starts, equal=equal)
        self._polishing_analyses += answer.analyses
        return answer

    def candidate(self, answer: Optimum, otherwise: Array) -> Candidate:
        """An answer, ranked. One with no design stands at `otherwise`, ranked by how far out of reach it is."""
        if answer.design is not None and answer.objective is not None:
            return Candidate(0.0, answer.objective, np.array([answer.design[name] for name in self.names]))
        gaps = (self.problem.targets[name] - (most or 0.0) for name, (_, most) in answer.reachable.items())
        return Candidate(1.0 + sum(max(gap, 0.0) for gap in gaps), math.inf, otherwise)

    def described(self, candidate: Candidate) -> Optimum:
        """A design that no polish follows, as an answer."""
        status, warnings = self.inner.assessment(candidate.point)
        step = self.step(candidate.point)
        return Optimum("", step.design, step.objective, step.betas, status, warnings)

    def finished(self, method: str, answer: Optimum) -> Optimum:
        history = (*self._history, *answer.history)
        answer = replace(answer, method=method, history=history, analyses=self.analyses)
        return as_stopped(answer) if self.stopped else answer

    def _cost(self, design: Array) -> float:
        """An objective that needs an analysis gets none at a design that is ruled out more cheaply."""
        assert self.problem.objective is not None
        plain = (each for each in self.problem.constraints.values() if not each.figures)
        if self.problem.objective.figures and (
            self.breach(design, plain) or self.inner.first_order_miss(design) > self.inner.allowance
        ):
            return math.inf
        return self.value(self.problem.objective, design)
