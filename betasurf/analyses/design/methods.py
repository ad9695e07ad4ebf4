"""Which method searches a design problem."""

from dataclasses import replace

from betasurf.study.definition import Definition
from betasurf_reliability.optimisation.descent.gradient import optimise
from betasurf_reliability.optimisation.descent.inverse import solve_inverse
from betasurf_reliability.optimisation.irbo.search import Irbo
from betasurf_reliability.optimisation.problem import DesignProblem, SearchSettings, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.searches.catalogue import (
    as_inverse_answer,
    choose,
    has_catalogue,
    least_surplus,
)
from betasurf_reliability.optimisation.searches.compromise import compromise
from betasurf_reliability.optimisation.searches.double_loop import double_loop
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.protocols import Progress


class DesignSolver:
    """Solves problems as the study says. An inverse network is kept for as long as the structure is the same."""

    def __init__(self, study: Definition, progress: Progress, *, thorough: bool) -> None:
        self._study, reliability = study, study.file.reliability
        self._settings = SearchSettings(
            reliability.method, reliability.tolerance, study.file.seed, thorough, progress=progress
        )
        self._irbo: Irbo | None = None

    def solve(self, problem: DesignProblem, callback: StepCallback | None = None) -> Optimum:
        section, settings = self._study.file.optimise, replace(self._settings, callback=callback)
        if section is None:
            if has_catalogue(problem):
                return as_inverse_answer(choose(DesignEvaluator(least_surplus(problem), settings)))
            return solve_inverse(problem, settings)
        evaluator = DesignEvaluator(problem, settings, equal=section.equal)
        if problem.aims:
            return compromise(evaluator, lambda part: self.solve(replace(part, aims={}), callback))
        if has_catalogue(problem):
            return choose(evaluator)
        if section.method == "double-loop":
            return double_loop(
                evaluator, search=section.search, levels=section.levels, samples=section.samples
            )
        if section.method == "irbo":
            if self._irbo is None or not self._irbo.knows(problem):
                with self._study.source.at("optimise"):
                    self._irbo = Irbo(
                        evaluator, dependent=section.dependent, designs=section.training_designs
                    )
            return self._irbo.solve(evaluator)
        starts = section.starts or (None if settings.thorough else 1)
        return optimise(problem, settings, starts=starts, equal=section.equal)
