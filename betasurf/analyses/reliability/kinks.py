"""A frame's multiplier has a kink wherever one mode takes over from another, and a surrogate smooths those away."""

from collections.abc import Mapping
from dataclasses import replace

from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.study.definition import Definition
from betasurf.study.random_fields.names import FEW_TERMS
from betasurf.study.schema.study_file import ReliabilitySection
from betasurf_fe_adapters.structures.built_in import BuiltIn
from betasurf_reliability.method_table import METHODS
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status


def multipliers_of(study: Definition) -> list[str]:
    return [name for model in study.file.models.values() for name in model.multipliers]


def has_kinks(margin: Response) -> bool:
    return not margin.outputs.keys().isdisjoint(multipliers_of(margin.study))


def needs_no_surrogate(study: Definition) -> bool:
    """Unless one is asked for, built-in solvers get none if they have such kinks, or a field of many terms."""
    has_many_terms = any(len(field.terms) > FEW_TERMS for field in study.fields.values())
    return study.file.can_call_freely and (bool(multipliers_of(study)) or has_many_terms)


def built_in_solvers(graph: FittedGraph, margin: Response) -> dict[str, BuiltIn]:
    """Those behind the margin, by output. Empty unless all are built in."""
    owners = {name: graph.models[model] for name, model in margin.outputs.items()}
    solvers = {name: model.campaign.model for name, model in owners.items() if model.campaign}
    built_in = {name: solver for name, solver in solvers.items() if isinstance(solver, BuiltIn)}
    return built_in if len(built_in) == len(owners) else {}


def outputs_at(study: Definition, solvers: Mapping[str, BuiltIn], x: Array) -> dict[str, Array]:
    """These calls are checks, and are not counted among the runs."""
    return {
        name: each.evaluate(study.columns(each.inputs, x), [name])[name] for name, each in solvers.items()
    }


def checked_on_frame(
    result: ReliabilityResult, graph: FittedGraph, margin: Response, settings: ReliabilitySection
) -> ReliabilityResult:
    """A surrogate's result if the solver itself bears it out, and otherwise the solver's."""
    study, solvers = margin.study, built_in_solvers(graph, margin)
    if not has_kinks(margin):
        return result
    if not solvers:
        return replace(result, warnings=(*result.warnings, Diagnostic("analyses.kinks_unchecked")))
    formula = study.formula(margin.expression)
    direct = failure_probability(
        lambda x: formula(x, outputs_at(study, solvers, x)),
        study.inputs,
        method=settings.method,
        tolerance=settings.tolerance,
        samples=settings.samples,
        cheap=METHODS[settings.method].is_form or graph.are_cheap_models(margin),
        seed=study.file.seed,
        progress=graph.progress,
    )
    if _agree(result, direct, settings.tolerance):
        return result
    code = "analyses.no_beta" if result.beta is None else "analyses.beta_and_status"
    warning = Diagnostic(
        "analyses.surrogate_overruled", beta=Diagnostic(code, beta=result.beta, status=result.status)
    )
    return replace(direct, warnings=(*direct.warnings, warning))


def _agree(result: ReliabilityResult, direct: ReliabilityResult, tolerance: float) -> bool:
    if result.beta is None or direct.beta is None or {result.status, direct.status} != {Status.CONVERGED}:
        return False
    low, high = result.beta_interval or (None, None)
    is_inside = (low is None or low <= direct.beta) and (high is None or direct.beta <= high)
    return is_inside and abs(result.beta - direct.beta) <= tolerance / 2
