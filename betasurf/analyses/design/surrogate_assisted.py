"""A search for a design whose limit states rest on surrogates: of models that can be run, or of a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betasurf.analyses.design.problem import (
    design_problem,
    searched_outputs,
    searched_responses,
    study_at,
    study_at_vector,
    targets_of,
)
from betasurf.analyses.fitting.fits import final_fits
from betasurf.analyses.fitting.training import (
    FULL_EFFORT,
    Effort,
    has_fixed_design,
    hint_at_batch,
    require_results,
)
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf_reliability.learning.enrichment import Request
from betasurf_reliability.method_table import METHODS
from betasurf_reliability.optimisation.problem import DesignProblem, Situation, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.surrogate_assisted.design_check import subjects
from betasurf_reliability.optimisation.surrogate_assisted.refinement import (
    Solver,
    needs_no_runs,
    refine_design,
)
from betasurf_reliability.optimisation.surrogate_assisted.requests import FittedProblem, first_requests
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array, BatchFunction, Mask
from betasurf_surrogates.status import Status, downgrade


def search_on_surrogates(
    runner: Runner, search: Solver, on_step: StepCallback | None = None
) -> tuple[Optimum, Effort]:
    """Make the runs that `search` needs. The effort says which limit states need no more at the answer."""
    file, replay = runner.study.file, _ReplayingRunner(runner)
    replay.make_first_runs()
    if not replay.runnable:
        return _with_extrapolation(runner, _on_fixed_runs(runner, search), ()), FULL_EFFORT
    hint_at_batch(runner)
    method, tolerance = file.reliability.method, file.reliability.tolerance
    optimum = refine_design(
        replay, search, method=method, tolerance=tolerance, seed=file.seed, on_step=on_step
    )
    if optimum.design is None or optimum.status is Status.NOT_CONVERGED:
        return optimum, Effort(is_adaptive=optimum.status is not Status.NOT_CONVERGED)
    effort = _effort_left(runner, replay.fitted().problem, study_at(runner.study, optimum.design))
    return _with_extrapolation(runner, optimum, replay.runnable), effort


class _ReplayingRunner:
    """Shows the stored runs only as the search asks for them again.

    So a search that is repeated or resumed takes the very same path. One on other terms soon asks for a run that
    is not stored, and is then shown all that are, before any new one is made.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner, needed = runner, searched_responses(runner.study)
        self._shown = {model: model.brought_run_count for model in runner.runnable(*needed)}
        runner.start_fitting(*needed)
        self.runnable = (
            [] if has_fixed_design(runner) else [name for model in self._shown for name in model.outputs]
        )

    def fitted(self) -> FittedProblem:
        graph = self._runner.fitted()
        nodes = {model.name: graph.nodes[model.name].after(count) for model, count in self._shown.items()}
        return FittedProblem(
            _problem_on(replace(graph, nodes={**graph.nodes, **nodes})),
            self.runnable,
            min(model.schedule.runs_to_next(count) for model, count in self._shown.items()),
            not all(model.runs_left for model in self._shown),
        )

    def run(self, requests: Sequence[Request]) -> bool:
        before, rows = dict(self._shown), self._runner.rows(requests)
        for model in (model for model in self._shown if model in rows):
            self._run_model(model, rows[model])
        self._runner.progress("Choosing runs", self._runner.run_count, None)
        return self._shown != before

    def make_first_runs(self) -> None:
        runner, seed = self._runner, self._runner.study.file.seed
        unfitted = design_problem(runner.study, lambda response: np.asarray)
        for model in self._shown:
            requests = first_requests(
                unfitted, model.outputs, model.first_runs, whole_box=not self.runnable, seed=seed
            )
            if requests := requests[: max(0, model.first_runs - model.brought_run_count)]:
                self._start(model, runner.rows(requests)[model])
            require_results(runner, model)

    def _start(self, model: ModelRuns, rows: Array) -> None:
        """The first runs of an earlier search stand in for these, but not runs that all share one design."""
        first, last = model.brought_run_count, model.brought_run_count + len(rows)
        wanted, stored = model.features_of_rows(rows), model.training_set().x[first:last]
        is_repeated = (wanted[:, None] == stored).all(axis=2).any(axis=1).all()
        if not is_repeated and len(stored) == len(wanted) and _varying(stored)[_varying(wanted)].all():
            self._shown[model] = last
        else:
            self._run_model(model, rows, is_first=True)

    def _run_model(self, model: ModelRuns, rows: Array, *, is_first: bool = False) -> None:
        stored = model.training_set().x
        matches = (model.features_of_rows(rows)[:, None] == stored).all(axis=2)
        is_stored = matches.any(axis=1)
        reached = max([self._shown[model], *(int(row.argmax()) + 1 for row in matches[is_stored])])
        if is_stored.all():
            self._shown[model] = reached if reached > self._shown[model] else len(stored)
            return
        if is_first or reached == len(stored):
            model.run(rows[~is_stored][: model.runs_left])
        self._shown[model] = len(model.training_set())


def _varying(x: Array) -> Mask:
    return np.asarray(np.ptp(x, axis=0) > 0)


def _problem_on(graph: FittedGraph) -> DesignProblem:
    """With the outputs that are taken at the means among each situation's, so that runs can serve them too."""

    def function_of(response: Response) -> BatchFunction:
        return graph.surrogate(response) if response.has_surrogates else graph.direct(response)

    study, problem = graph.study, design_problem(graph.study, function_of)
    bare = {
        name: each
        for name, each in searched_outputs(study).items()
        if name not in subjects(problem, "mean", "std")
    }

    def situation(design: Array) -> Situation:
        moved, found = study_at_vector(study, design), problem.at(design)
        outputs = {name: function_of(Response(moved, each, is_margin=False)) for name, each in bare.items()}
        return replace(found, outputs={**found.outputs, **outputs})

    return replace(problem, at=situation) if bare else problem


def _on_fixed_runs(runner: Runner, search: Solver) -> Optimum:
    """Searched again if, near the first answer, another kind of surrogate predicts better: that one will judge it."""
    optimum = search(_problem_on(runner.fitted()))
    if optimum.design is None:
        return replace(optimum, warnings=(*optimum.warnings, Diagnostic("design.fixed_runs")))
    study = study_at(runner.study, optimum.design)
    responses = [Response(study, each.g) for each in study.limit_states.values()]
    responses += [Response(study, each, is_margin=False) for each in searched_outputs(study).values()]
    graph = runner.fitted()  # a model that the search does not need may have no runs yet
    fits = final_fits(
        graph, [each for each in responses if graph.nodes.keys() >= {*each.outputs.values()}], {}
    )
    if any(each.best.kind != "kriging" for each in fits.comparisons.values()):
        return search(_problem_on(fits.graph))
    return optimum


def _with_extrapolation(runner: Runner, optimum: Optimum, runnable: Sequence[str]) -> Optimum:
    """For the outputs in the objective and the constraints. The analysis of the answer sees to the limit states."""
    if optimum.design is None:
        return optimum
    study, graph = study_at(runner.study, optimum.design), runner.fitted()
    outputs = {name: Response(study, each, is_margin=False) for name, each in searched_outputs(study).items()}
    outside = [
        name
        for name, output in outputs.items()
        if output.outputs.keys() - set(runnable) and graph.surrogate(output).extrapolates(study.centre)[0]
    ]
    warning = Diagnostic("design.outside_runs", outputs=outside)
    return downgrade(optimum, Status.EXTRAPOLATED, (warning,)) if outside else optimum


def _effort_left(runner: Runner, problem: DesignProblem, study: Definition) -> Effort:
    """A limit state with no target need only be safer than any target. One in a system or a figure gets no relief."""
    settings, targets, floors = study.file.reliability, targets_of(study), {}
    exact = {
        *subjects(problem, "pf", "beta"),
        *(name for each in study.systems.values() for name in each.components),
    }
    for name, limit_state in study.limit_states.items():
        if targets and name not in exact and (margin := Response(study, limit_state.g)).has_surrogates:
            g, floor = runner.fitted(margin).surrogate(margin), targets.get(name, max(targets.values()))
            if g.can_be_fitted() and needs_no_runs(
                g,
                floor,
                is_form=METHODS[settings.method].is_form,
                tolerance=settings.tolerance,
                seed=study.file.seed,
            ):
                floors[limit_state.g] = floor
    return Effort(floors)
