"""From a study that asks for a design to its results: search, then analyse the design afresh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from betasurf.analyses.design.cost_curve import curve_subjects
from betasurf.analyses.design.formulation import frozen_names
from betasurf.analyses.design.outline import Outline, feasible_region
from betasurf.analyses.design.problem import (
    design_problem,
    design_variables,
    is_cheap,
    is_maximised,
    searched_margins,
    study_at,
    targets_of,
)
from betasurf.analyses.design.search import Search
from betasurf.analyses.design.steering import Callback
from betasurf.analyses.results import Results
from betasurf.analyses.steps import analyse
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf.study.questions.measures import criteria_of, objective_of
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status, worst

_SAFE_BETA = 3.0  # the yardstick in a study that has no target at all


def find_design(
    runner: Runner, callback: Callback | None, analyses: Sequence[str]
) -> tuple[Results, Definition]:
    """The `analyses` are made at the design found, and not at all if there is none. The study comes back at it."""
    stated, search = runner.study.file.design, Search(runner, callback)
    optimum, runner, study = search.run(), search.runner, search.runner.study
    objective = objective_of(study)
    outline = Outline(
        design_variables(study),
        targets_of(study),
        objective.text if objective else None,
        is_maximised(study),
        notes=_notes(study, search),
        curve_subjects=tuple(curve_subjects(study)),
    )
    optimum = replace(optimum, warnings=(*optimum.warnings, *_unused_settings(study, search)))
    if optimum.design is None or search.stopped:
        return replace(analyse(runner), optimum=optimum, outline=outline), study
    # With its stated ranges again, as a curve may run over a value that was frozen.
    at_design = study_at(
        replace(study, file=study.file.model_copy(update={"design": stated})), optimum.design
    )
    results = analyse(runner.at(at_design), analyses, search.effort)
    slack = study.file.reliability.tolerance
    reliability = {name: replace(each, target_slack=slack) for name, each in results.reliability.items()}
    reliability = {name: _with_bound_accepted(each) for name, each in reliability.items()}
    unsafe = _unsafe(study, reliability)
    optimum = _confirmed(study, replace(optimum, warnings=(*optimum.warnings, *unsafe.values())), reliability)
    outline = _illustrated(runner, study, replace(outline, unsafe=tuple(unsafe)), optimum)
    return replace(results, reliability=reliability, optimum=optimum, outline=outline), at_design


def _with_bound_accepted(result: ReliabilityResult) -> ReliabilityResult:
    """Of a target that failure comes nowhere near, a bound is the whole answer."""
    if result.status is not Status.NO_FAILURE_FOUND or not result.meets_target:
        return result
    return replace(result, status=Status.CONVERGED, warnings=(Diagnostic("design.only_a_bound"),))


def _confirmed(study: Definition, optimum: Optimum, reliability: Mapping[str, ReliabilityResult]) -> Optimum:
    """The search's own word is not enough: the full analysis of its design must agree."""
    status, warnings, section = optimum.status, list(optimum.warnings), study.file.optimise
    exact = section.equal if section else not any(entry.values for entry in study.file.design.values())
    for name, target in targets_of(study).items():
        result, keys = reliability[name], study.keys_of(name)
        least = (result.beta_interval or (result.beta,))[0]
        overshoots = exact and least is not None and least > target + result.target_slack
        if result.meets_target is False or overshoots:
            status = worst(status, result.status, Status.NOT_CONVERGED)
            explained = worst(optimum.status, result.status) is not Status.CONVERGED
            warning = Diagnostic(
                "design.contradicted",
                name=name,
                beta=Diagnostic(
                    "analyses.no_beta" if result.beta is None else "analyses.beta", beta=result.beta
                ),
                target=target,
                cure=None if explained else Diagnostic("design.search_misled"),
            )
            warnings.append(warning.about(*keys))
        elif result.status is not Status.CONVERGED:
            status = worst(status, result.status)
            warnings.append(Diagnostic("design.beta_unsure", name=name, status=result.status).about(*keys))
    betas = {name: result.beta for name, result in reliability.items()}
    return replace(optimum, status=status, warnings=tuple(warnings), betas=betas)


def _unsafe(study: Definition, reliability: Mapping[str, ReliabilityResult]) -> dict[str, Diagnostic]:
    """A warning for each limit state that the search ignored, and that is less safe than any target asks."""
    least, searched = min(targets_of(study).values(), default=_SAFE_BETA), searched_margins(study)
    warnings = {}
    for name, result in reliability.items():
        heeded = name in searched or result.target_beta is not None
        if not heeded and replace(result, target_beta=least).meets_target is False:
            code = "design.unsafe_by_bound" if result.beta is None else "design.unsafe"
            warnings[name] = Diagnostic(code, name=name, beta=result.beta, least=least).about(
                *study.keys_of(name)
            )
    return warnings


def _illustrated(runner: Runner, study: Definition, outline: Outline, optimum: Optimum) -> Outline:
    """With the values of the constraints and the feasible region, as far as they cost no run."""
    assert optimum.design is not None
    settings = study.file.reliability
    is_free = is_cheap(runner.fitted())
    problem = design_problem(study, runner.fitted().function)
    analysis = DesignAnalysis(
        problem, method=settings.method, tolerance=settings.tolerance, seed=study.file.seed
    )
    design = np.array([optimum.design[variable.name] for variable in problem.variables])
    constraints = {
        text: analysis.measure(measure, design) if is_free or not measure.figures else None
        for text, measure in problem.constraints.items()
    }
    region = feasible_region(problem, optimum.design, optimum.betas, runner.progress) if is_free else None
    if region and region.objective is not None and outline.maximised:
        region = replace(region, objective=-region.objective)
    return replace(outline, constraints=constraints, region=region)


def _notes(study: Definition, search: Search) -> tuple[Diagnostic, ...]:
    start, notes = search.start, []
    if start.history:
        notes.append(Diagnostic("design.resumed", steps=len(start.history)))
    if inherited := {name: start.design[name] for name in frozen_names(study) if name in start.design}:
        notes.append(Diagnostic("design.frozen_at_last_search", design=inherited))
    if bare := list(dict.fromkeys(name for each in criteria_of(study) for name in each.at_means)):
        notes.append(Diagnostic("design.value_at_means", names=bare))
    return tuple(notes)


def _unused_settings(study: Definition, search: Search) -> list[Diagnostic]:
    warnings = [
        Diagnostic("design.idle_value", name=name, value=study.file.design[name].value).about("design", name)
        for name in search.idle
    ]
    section = study.file.optimise
    listed = [each.name for each in design_variables(study) if each.values and each.is_free]
    if listed and section and section.method != "auto":
        warnings.append(Diagnostic("design.idle_method", method=section.method, names=listed))
    return warnings
