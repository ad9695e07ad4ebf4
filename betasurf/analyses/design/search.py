"""Which search a study gets, and seeing it through stops and changes of course."""

import time
from dataclasses import replace
from functools import partial
from typing import TypeVar

from betasurf.analyses.design import cost_curve
from betasurf.analyses.design.formulation import check_question, frozen_names, idle_names, with_frozen
from betasurf.analyses.design.methods import DesignSolver
from betasurf.analyses.design.problem import (
    design_problem,
    free_names,
    is_cheap,
    is_maximised,
    searched_responses,
    study_at,
)
from betasurf.analyses.design.search_record import SearchRecord
from betasurf.analyses.design.steering import Callback, RunningSearch
from betasurf.analyses.design.surrogate_assisted import search_on_surrogates
from betasurf.analyses.fitting.training import FULL_EFFORT
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf_reliability.optimisation.problem import DesignStep
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import BatchFunction
from betasurf_surrogates.status import Status

_SECONDS_BETWEEN_SAVES = 2.0
_Priced = TypeVar("_Priced", DesignStep, Optimum)


class _OutOfRunsError(Exception):
    """The next direct call would pass `max_runs`."""


class _InterruptedError(Exception):
    """The callback stopped or steered the search. This also leaves any loop that makes runs around it."""


class Search:
    """The search for the design that a study asks for. It leaves `runner` on its last terms."""

    def __init__(self, runner: Runner, callback: Callback | None) -> None:
        study = runner.study
        self.runner, self._callback, self._record = runner, callback, SearchRecord(study, runner.out)
        self.start = self._record.start(frozen_names(study))
        self.idle, self.effort = idle_names(study), FULL_EFFORT
        held = {
            name: self.start.design.get(name, study.file.design[name].value)
            for name in (*frozen_names(study), *self.idle)
        }
        self._running = RunningSearch(study, self.start.history)
        self._running.study = with_frozen(study, held)
        self._latest = self.start.design
        self._saved_at = time.monotonic()

    @property
    def stopped(self) -> bool:
        return self._running.stopped

    def run(self) -> Optimum:
        found = None
        try:
            while found is None and not self.stopped:
                found = self._attempt()
        except _OutOfRunsError:
            # Saved as finished: with more runs allowed, the same path is taken again over the stored ones.
            self._running.stop()
            budget = self.runner.study.file.surrogate.max_runs
            found = self._cut_short(
                Status.BUDGET_EXHAUSTED, Diagnostic("design.out_of_runs", max_runs=budget)
            )
        finally:
            if found is None:
                self._save()
        if found is None:
            return self._cut_short(Status.NOT_CONVERGED, Diagnostic("design.stopped"))
        self._record.save(self.start, found.history, found.design or self.start.design, finished=True)
        return found

    def _attempt(self) -> Optimum | None:
        """A search on the present terms; None if it was cut short."""
        running = self._running
        check_question(running.study)
        self.runner = self.runner.at(running.study)
        earlier = tuple(running.history)
        try:
            found = self._search()
        except _InterruptedError:
            return None
        return replace(self._as_written(found), history=(*earlier, *map(self._as_written, found.history)))

    def _search(self) -> Optimum:
        runner, study = self.runner, self.runner.study
        solver = DesignSolver(
            study, self._progress, thorough=is_cheap(runner.fitted()) or bool(study.file.reliability.thorough)
        )
        solve = partial(solver.solve, callback=self._on_step)
        if any(each.on_surrogates for each in searched_responses(study)):
            curve = cost_curve.on_surrogates(runner, solver.solve)
            # Here the stored runs are the progress, and they alone must decide the next one.
            found, self.effort = search_on_surrogates(runner, solve, self._on_step)
        else:
            latest = {name: self._latest[name] for name in free_names(study) if name in self._latest}
            problem = design_problem(study_at(study, latest), self._within_budget)
            found = solve(problem)
            curve = cost_curve.on_cheap_functions(study, solver.solve, problem)
        return cost_curve.with_curve(found, {beta: self._as_written(point) for beta, point in curve.items()})

    def _within_budget(self, response: Response) -> BatchFunction:
        """Calls the models themselves, as often as a stated `max_runs` allows."""
        graph, budget = self.runner.fitted(), self.runner.study.file.surrogate.max_runs

        def before_runs(runs: int) -> None:
            if budget and any(model.run_count + runs > budget for model in graph.needs(response)):
                raise _OutOfRunsError

        return graph.direct(response, before_runs)

    def _on_step(self, step: DesignStep) -> None:
        running, terms = self._running, self._running.study
        running.history.append(self._as_written(step))
        self._latest = step.design
        self._progress("", 0, None)
        if time.monotonic() - self._saved_at > _SECONDS_BETWEEN_SAVES:
            self._save()
        if self._callback and self._callback(running):
            running.stop()
        if running.stopped or running.study is not terms:
            raise _InterruptedError

    def _progress(self, task: str, done: int, total: int | None) -> None:
        """The latest step stays in view, whatever the method is busy with."""
        history = self._running.history
        if not history:
            return self.runner.progress(task, done, total)
        step = history[-1]
        figures = [] if step.objective is None else [f"objective {step.objective:.6g}"]
        figures += [f"β of {name} {beta:.3f}" for name, beta in step.betas.items() if beta is not None][:3]
        where = ", ".join(f"{name} = {value:.6g}" for name, value in list(step.design.items())[:3])
        return self.runner.progress(f"Step {len(history)}: {', '.join(figures)} at {where}", 0, None)

    def _save(self) -> None:
        """A search that waits for planned runs must retrace its path, or it would never ask for them again."""
        if len(self._running.history) > len(self.start.history) and not self.runner.is_planning:
            self._record.save(self.start, self._running.history, self._latest, finished=False)
        self._saved_at = time.monotonic()

    def _as_written(self, priced: _Priced) -> _Priced:
        """With the sign of the objective as the study has it."""
        if priced.objective is None or not is_maximised(self.runner.study):
            return priced
        return replace(priced, objective=-priced.objective)

    def _cut_short(self, status: Status, warning: Diagnostic) -> Optimum:
        history, section = tuple(self._running.history), self.runner.study.file.optimise
        last = history[-1] if history else DesignStep({}, None, {})
        method = section.method if section else "inverse"
        return Optimum(
            method, last.design or None, last.objective, last.betas, status, (warning,), history=history
        )
