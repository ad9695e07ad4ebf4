"""A search for a design whose limit states rest on surrogates: of models that can be run, or of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from betasurf.analyses.design.problem import (
    design_problem,
    searched_margins,
    searched_outputs,
    study_at,
    study_at_vector,
    targets_of,
)
from betasurf.analyses.fitting.fits import final_fits
from betasurf.analyses.fitting.training import hint_at_batch, require_results
from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.runner import Goal, Workbench
from betasurf.study.definition import Definition
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.optimisation.problem import DesignProblem, Situation, StepCallback
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.surrogate_assisted.needs import subjects
from betasurf_reliability.optimisation.surrogate_assisted.refinement import (
    Solver,
    needs_no_runs,
    refine_design,
)
from betasurf_reliability.optimisation.surrogate_assisted.requests import Request, first_requests
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.status import Status, downgrade


def search_on_surrogates(bench: Workbench, search: Solver, watcher: StepCallback | None = None) -> Optimum:
    """Make the runs that `search` needs, and tell the workbench which limit states need no more at the answer."""
    file, lab = bench.study.file, _Laboratory(bench)
    lab.make_first_runs()
    if not lab.runnable:
        return _on_fixed_runs(bench, lab, search)
    hint_at_batch(bench)
    method, tolerance = file.reliability.method, file.reliability.tolerance
    optimum = refine_design(lab, search, method=method, tolerance=tolerance, seed=file.seed, watcher=watcher)
    bench.floors.clear()
    bench.is_learning = optimum.status is not Status.NOT_CONVERGED
    if optimum.design is None or not bench.is_learning:
        return optimum
    _spare_runs(bench, lab.problem(), study_at(bench.study, optimum.design))
    return _with_extrapolation(bench, optimum, lab)


class _Laboratory:
    """The study's models, showing their stored runs only as the search asks for them again.

    So a search that is repeated or resumed takes the very same path. One on other terms soon asks for a run that
    is not stored, and is then shown all that are, before any new one is made.
    """

    def __init__(self, bench: Workbench) -> None:
        study, settings = bench.study, bench.study.file.surrogate
        needed = (*searched_margins(study).values(), *searched_outputs(study).values())
        self._bench = bench
        self._models = list(dict.fromkeys(model for each in needed for model in bench.models_behind(each)))
        self._shown = {model: model.brought_run_count for model in self._models}
        self._is_fixed = bool(settings.runs) and settings.runs == settings.max_runs
        self.runnable = (
            [] if self._is_fixed else [name for m in self._models if m.campaign for name in m.outputs]
        )

    @property
    def batch(self) -> int:
        return min(
            self._bench.pace(model).runs_to_next(shown)
            for model, shown in self._shown.items()
            if model.campaign
        )

    @property
    def is_spent(self) -> bool:
        return any(model.run_count >= self._bench.max_runs(model) for model in self._models if model.campaign)

    def problem(self, emulators: Mapping[str, FittedNode] | None = None) -> DesignProblem:
        """With the outputs that are taken at the means among each situation's, so that runs can serve them too."""
        bench, study = self._bench, self._bench.study
        shown = {model.name: bench.emulator(model).after(count) for model, count in self._shown.items()}
        function_of = partial(bench.cheapest, emulators=emulators or shown)
        problem = design_problem(study, function_of)
        bare = {
            name: each
            for name, each in searched_outputs(study).items()
            if name not in subjects(problem, "mean", "std")
        }

        def situation(design: Array) -> Situation:
            moved, found = study_at_vector(study, design), problem.at(design)
            outputs = {name: function_of(Goal(moved, each, is_margin=False)) for name, each in bare.items()}
            return replace(found, outputs={**found.outputs, **outputs})

        return replace(problem, at=situation) if bare else problem

    def make_first_runs(self) -> None:
        bench, study = self._bench, self._bench.study
        unfitted = design_problem(study, lambda goal: np.asarray)
        for model in (model for model in self._models if model.campaign):
            count = bench.first_runs(model)
            requests = first_requests(
                unfitted, model.outputs, count, whole_box=self._is_fixed, seed=study.file.seed
            )
            if requests := requests[: max(0, count - model.brought_run_count)]:
                self._start(model, self._rows(model, requests))
            require_results(bench, model)

    def run(self, requests: Sequence[Request]) -> bool:
        before = dict(self._shown)
        for model in self._models:
            if own := [
                each for each in requests if model.campaign and set(each.outputs) & set(model.outputs)
            ]:
                self._run_model(model, self._rows(model, own))
        self._bench.progress("Choosing runs", self._bench.run_count, None)
        return self._shown != before

    def _rows(self, model: ModelRuns, requests: Sequence[Request]) -> Array:
        study = self._bench.study
        return np.vstack(
            [study_at_vector(study, each.design).columns(model.inputs, each.x[None]) for each in requests]
        )

    def _start(self, model: ModelRuns, rows: Array) -> None:
        """The first runs of an earlier search stand in for these, but not runs that all share one design."""
        first, last = model.brought_run_count, model.brought_run_count + len(rows)
        wanted, stored = model.features_of_rows(rows), self._bench.emulator(model).runs.x[first:last]
        is_repeated = (wanted[:, None] == stored).all(axis=2).any(axis=1).all()
        if not is_repeated and len(stored) == len(wanted) and _varying(stored)[_varying(wanted)].all():
            self._shown[model] = last
        else:
            self._run_model(model, rows, is_first=True)

    def _run_model(self, model: ModelRuns, rows: Array, *, is_first: bool = False) -> None:
        bench = self._bench
        runs = bench.emulator(model).runs
        matches = (model.features_of_rows(rows)[:, None] == runs.x).all(axis=2)
        is_stored = matches.any(axis=1)
        reached = (
            max(self._shown[model], int(matches.argmax(axis=1)[is_stored].max(initial=-1)) + 1)
            if len(runs)
            else 0
        )
        if is_stored.all():
            self._shown[model] = reached if reached > self._shown[model] else len(runs)
            return
        if is_first or reached == len(runs):
            model.run_rows(rows[~is_stored][: max(0, bench.max_runs(model) - model.run_count)])
            bench.emulators[model.name] = bench.emulator(model).told(model.training_set())
        self._shown[model] = len(bench.emulator(model).runs)


def _varying(x: Array) -> Mask:
    return np.asarray(np.ptp(x, axis=0) > 0)


def _on_fixed_runs(bench: Workbench, lab: _Laboratory, search: Solver) -> Optimum:
    """Searched again if, near the first answer, another kind of surrogate predicts better: that one will judge it."""
    optimum = search(lab.problem(bench.emulators))
    if optimum.design is None:
        warning = (
            "This rests on a fit to fixed runs, and holds only as far as they cover the bounds in [design]."
        )
        return replace(optimum, warnings=(*optimum.warnings, warning))
    study = study_at(bench.study, optimum.design)
    margins = [Goal(study, each.g) for each in study.limit_states.values()]
    outputs = [Goal(study, each, is_margin=False) for each in searched_outputs(study).values()]
    fits = final_fits(bench, margins, outputs, {})
    if any(each.best.kind != "kriging" for each in fits.comparisons.values()):
        optimum = search(lab.problem(fits.emulators))
    return _with_extrapolation(bench, optimum, lab)


def _with_extrapolation(bench: Workbench, optimum: Optimum, lab: _Laboratory) -> Optimum:
    """For the outputs in the objective and the constraints. The analysis of the answer sees to the limit states."""
    if optimum.design is None:
        return optimum
    study = study_at(bench.study, optimum.design)
    outside = [
        name
        for name, output in searched_outputs(study).items()
        if bench.outputs_behind(output).keys() - set(lab.runnable)
        and bench.emulated(Goal(study, output, is_margin=False)).extrapolates(study.centre)[0]
    ]
    if not outside:
        return optimum
    warning = f"This design lies outside the runs, so {', '.join(outside)} rests on extrapolation. Add runs near it."
    return downgrade(optimum, Status.EXTRAPOLATED, (warning,))


def _spare_runs(bench: Workbench, problem: DesignProblem, study: Definition) -> None:
    """A limit state with no target need only be safer than any target. One in a system or a figure gets no relief."""
    settings, targets = study.file.reliability, targets_of(study)
    exact = {
        *subjects(problem, "pf", "beta"),
        *(name for each in study.systems.values() for name in each.components),
    }
    for name, limit_state in study.limit_states.items():
        if targets and name not in exact and bench.uses_surrogates(limit_state.g):
            g, floor = bench.emulated(Goal(study, limit_state.g)), targets.get(name, max(targets.values()))
            if g.can_be_fitted() and needs_no_runs(
                g, floor, method=settings.method, tolerance=settings.tolerance, seed=study.file.seed
            ):
                bench.floors[limit_state.g] = floor
