"""β of one margin, once the runs are made."""

from dataclasses import replace

from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.fitting.training import Learning
from betasurf.analyses.reliability.kinks import built_in_solvers, checked_on_frame, has_kinks
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.study.schema.study_file import ReliabilitySection
from betasurf_reliability.learning.assessment import assess
from betasurf_reliability.method_table import METHODS, Index
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status


def reliability_of(
    fits: Fits, margin: Response, learning: Learning | None, settings: ReliabilitySection
) -> ReliabilityResult:
    """`settings` stand in for the study's own."""
    if not margin.on_surrogates:
        return _by_direct_calls(fits.graph, margin, settings)
    if not any(model.campaign for model in fits.graph.needs(margin)):
        learning = None  # that of a system says nothing of a component that rests on a table
    graph = fits.graph_for(learning)
    result = assess(
        graph.surrogate(margin),
        method=settings.method,
        tolerance=settings.tolerance,
        samples=settings.samples,
        settled=learning.settled if learning else None,
        floor=learning.floor if learning else None,
        seed=margin.study.file.seed,
        progress=graph.progress,
    )
    if result.status is not Status.CONVERGED and built_in_solvers(graph, margin):
        result = replace(result, warnings=(*result.warnings, Diagnostic("analyses.needs_no_surrogate")))
    return fits.with_contradictions(checked_on_frame(result, graph, margin, settings), margin)


def _by_direct_calls(graph: FittedGraph, margin: Response, settings: ReliabilitySection) -> ReliabilityResult:
    method, cheap = METHODS[settings.method], graph.is_cheap(margin)
    if method.is_form and settings.thorough is not None:
        cheap = settings.thorough
    elif method.is_form:  # a frame always has several design points, which are worth the wait
        cheap = graph.are_cheap_models(margin) or (
            has_kinks(margin) and bool(built_in_solvers(graph, margin))
        )
    elif method.index is Index.SECOND_ORDER:
        cheap = cheap and settings.thorough is not False
    result = failure_probability(
        graph.direct(margin),
        margin.study.inputs,
        method=settings.method,
        tolerance=settings.tolerance,
        samples=settings.samples,
        max_calls=graph.calls_left(margin),
        cheap=cheap,
        seed=margin.study.file.seed,
        progress=graph.progress,
    )
    if method.is_form and settings.thorough is None and not cheap and not built_in_solvers(graph, margin):
        others = (each for each in result.warnings if each.code != "form.few_starts")  # which says the same
        return replace(result, warnings=(*others, Diagnostic("analyses.local_search")))
    return result
