"""The curve of cost against target β: the same question, answered again for other targets."""

from dataclasses import replace

import numpy as np

from betasurf.analyses.design.problem import searched_margins, study_at, targets_of
from betasurf.analyses.design.surrogate_assisted import search_on_surrogates
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf_reliability.design_points.form import form
from betasurf_reliability.optimisation.problem import DesignProblem
from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.surrogate_assisted.refinement import Solver
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import suggest
from betasurf_surrogates.status import Status, downgrade


def curve_subjects(study: Definition) -> list[str]:
    """The limit states and systems whose target the curve varies; none if there is no curve."""
    curve, targets = study.file.optimise.cost_curve if study.file.optimise else None, targets_of(study)
    if curve is None:
        return []
    if not targets:
        raise study.source.error("design.no_target_to_vary", "optimise", "cost_curve")
    for name in curve.limit_states:
        if name not in targets:
            keys = "optimise", "cost_curve"
            raise study.source.error(
                "design.not_a_target", *keys, name=name, suggestion=suggest(name, targets)
            )
    return curve.limit_states or list(targets)


def on_cheap_functions(study: Definition, solve: Solver, problem: DesignProblem) -> dict[float, Optimum]:
    return {
        beta: solve(replace(problem, targets=targets_of(_aiming_at(study, beta)))) for beta in _betas(study)
    }


def on_surrogates(runner: Runner, solve: Solver) -> dict[float, Optimum]:
    """Each point is confirmed by runs of its own, which the other points then profit from."""
    aiming = {beta: runner.at(_aiming_at(runner.study, beta)) for beta in _betas(runner.study)}
    return {
        beta: _with_extrapolation(each, search_on_surrogates(each, solve)[0]) for beta, each in aiming.items()
    }


def _betas(study: Definition) -> list[float]:
    curve = study.file.optimise.cost_curve if study.file.optimise else None
    return sorted(set(curve.target_beta)) if curve else []


def _aiming_at(study: Definition, beta: float) -> Definition:
    subjects = curve_subjects(study)
    return replace(
        study,
        limit_states={
            name: replace(each, target_beta=beta) if name in subjects else each
            for name, each in study.limit_states.items()
        },
        systems={
            name: replace(each, target_beta=beta) if name in subjects else each
            for name, each in study.systems.items()
        },
    )


def _with_extrapolation(runner: Runner, point: Optimum) -> Optimum:
    """No full analysis follows a point of the curve, so this is where leaving the runs is noticed."""
    if point.design is None:
        return point
    study, outside = study_at(runner.study, point.design), []
    for name, expression in searched_margins(study).items():
        if (margin := Response(study, expression)).has_surrogates and (
            name in point.active or not point.active
        ):
            g = runner.fitted().surrogate(margin)
            points = form(g, study.inputs, seed=study.file.seed, thorough=False).design_points[:1]
            if any(g.extrapolates(np.array([list(each.x.values())]))[0] for each in points):
                outside.append(name)
    if not outside:
        return point
    warning = Diagnostic("design.point_outside_runs", names=outside)
    return downgrade(point, Status.EXTRAPOLATED, (warning,))


def with_curve(optimum: Optimum, curve: dict[float, Optimum]) -> Optimum:
    """A target of the curve that is out of reach is a finding. A point that did not converge gets a warning."""
    warnings = [
        Diagnostic("design.curve_unsure", beta=beta, status=point.status, reason=point.warnings[:1])
        for beta, point in curve.items()
        if point.status not in (Status.CONVERGED, Status.INFEASIBLE)
    ]
    return replace(optimum, cost_curve=curve, warnings=(*optimum.warnings, *warnings))
