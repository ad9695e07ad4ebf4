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
    if method.is_form:
        cheap = _is_thorough_by_default(graph, margin) if settings.thorough is None else settings.thorough
    elif method.index is Index.SECOND_ORDER:
        cheap = cheap and settings.thorough is not False
    return failure_probability(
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


def _is_thorough_by_default(graph: FittedGraph, margin: Response) -> bool:
    """Judged by the kinds of model, never by how long a run took."""
    if has_kinks(margin) and built_in_solvers(graph, margin):
        return True  # a frame always has several design points, which are worth the wait
    costly = [model.name for model, outputs in graph.needs(margin).items() if not model.is_cheap(outputs)]
    is_thorough = all(graph.study.file.models[name].may_be_quick for name in costly)
    if costly and is_thorough:
        graph.progress(Diagnostic("analyses.thorough_search", models=costly), 0, None)
    return is_thorough
