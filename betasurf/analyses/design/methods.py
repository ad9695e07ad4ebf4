"""Which method searches a design problem."""

from dataclasses import replace

from betasurf.study.definition import Definition
from betasurf_reliability.optimisation.criteria.compromise import compromise
from betasurf_reliability.optimisation.descent.gradient import optimise
from betasurf_reliability.optimisation.descent.inverse import solve_inverse
from betasurf_reliability.optimisation.irbo.search import Irbo
from betasurf_reliability.optimisation.problem import DesignProblem, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.searches.catalogue import (
    as_inverse_answer,
    choose,
    has_catalogue,
    least_surplus,
)
from betasurf_reliability.optimisation.searches.double_loop import double_loop
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.protocols import Progress


class Methods:
    """Solves problems as the study says. An inverse network is kept for as long as the structure is the same."""

    def __init__(self, study: Definition, progress: Progress, *, thorough: bool) -> None:
        self._study, self._progress, self._thorough = study, progress, thorough
        self._irbo: Irbo | None = None

    def solve(self, problem: DesignProblem, watcher: StepCallback | None = None) -> Optimum:
        file = self._study.file
        if problem.aims:
            return compromise(
                self._trials(problem, watcher), lambda part: self.solve(replace(part, aims={}), watcher)
            )
        if has_catalogue(problem):
            if file.optimise is None:
                return as_inverse_answer(choose(self._trials(least_surplus(problem), watcher)))
            return choose(self._trials(problem, watcher))
        if file.optimise and file.optimise.method == "double-loop":
            search, levels, samples = file.optimise.search, file.optimise.levels, file.optimise.samples
            return double_loop(self._trials(problem, watcher), search=search, levels=levels, samples=samples)
        if file.optimise and file.optimise.method == "irbo":
            trials, section = self._trials(problem, watcher), file.optimise
            if self._irbo is None or not self._irbo.knows(problem):
                with self._study.source.at("optimise"):
                    self._irbo = Irbo(trials, dependent=section.dependent, designs=section.training_designs)
            return self._irbo.solve(trials)
        return self._by_derivatives(problem, watcher)

    def _by_derivatives(self, problem: DesignProblem, watcher: StepCallback | None) -> Optimum:
        section, seed, progress = self._study.file.optimise, self._study.file.seed, self._progress
        method, tolerance = self._study.file.reliability.method, self._study.file.reliability.tolerance
        if section is None:
            return solve_inverse(
                problem,
                method=method,
                tolerance=tolerance,
                seed=seed,
                thorough=self._thorough,
                watcher=watcher,
                progress=progress,
            )
        return optimise(
            problem,
            method=method,
            tolerance=tolerance,
            seed=seed,
            starts=section.starts or (None if self._thorough else 1),
            thorough=self._thorough,
            equal=section.equal,
            watcher=watcher,
            progress=progress,
        )

    def _trials(self, problem: DesignProblem, watcher: StepCallback | None) -> DesignEvaluator:
        file = self._study.file
        return DesignEvaluator(
            problem,
            method=file.reliability.method,
            tolerance=file.reliability.tolerance,
            seed=file.seed,
            equal=bool(file.optimise and file.optimise.equal),
            thorough=self._thorough,
            watcher=watcher,
            progress=self._progress,
        )
