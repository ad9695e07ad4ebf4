"""β is that of the terms that a field keeps. Its interval and status must own up to the others."""

import math
from dataclasses import replace

from betasurf.runs.fitted_graph import Response
from betasurf.study.definition import Definition
from betasurf_reliability.learning.assessment import leading
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.fields.dropped import share_for, truncation_error
from betasurf_surrogates.fields.karhunen_loeve import MOST_TERMS, Expansion
from betasurf_surrogates.status import Status, downgrade

_USUAL_BETA = 3.8  # the target of EN 1990, for a study that has none


def with_dropped_terms(result: ReliabilityResult, margin: Response, tolerance: float) -> ReliabilityResult:
    study = margin.study
    used = set(study.graph.behind(margin.expression.names))
    truncated = {
        name: each for name, each in _truncated(study).items() if study.fields[name].terms[0] in used
    }
    low, high = result.beta_interval or (result.beta, result.beta)
    beta = next((each for each in (result.beta, low, high) if each is not None), None)
    if not truncated or beta is None:
        return result
    points = leading(result.design_points)
    alphas = {
        name: [[point.alpha[term] for term in study.fields[name].terms] for point in points]
        for name in truncated
    }
    errors = {name: truncation_error(each, beta, alphas[name]) for name, each in truncated.items()}
    error, allowed = sum(errors.values()), tolerance / len(errors)
    interval = (None if low is None else finite(low - error), None if high is None else finite(high + error))
    widened = replace(result, beta_interval=interval)
    if error <= tolerance or result.beta is None:  # a mere bound claims no tolerance
        return widened
    warnings = tuple(
        Diagnostic(
            "dropped_terms.too_large" if math.isfinite(errors[name]) else "dropped_terms.unbounded",
            field=name,
            error=errors[name],
            tolerance=tolerance,
            cure=_cure(study, name, share_for(each, beta, allowed, alphas[name])),
        ).about("fields", name)
        for name, each in truncated.items()
        if errors[name] > allowed
    )
    return downgrade(widened, Status.NOT_CONVERGED, warnings)


def dropped_terms_warnings(study: Definition) -> list[Diagnostic]:
    """For every kind of result, and for `check`, so that no runs are spent on too few terms."""
    targets = [study.target_of(name) for name in (*study.limit_states, *study.systems)]
    beta = max((target for target in targets if target is not None), default=_USUAL_BETA)
    truncated, warnings = _truncated(study), []
    for name, expansion in truncated.items():
        if expansion.is_coarse:  # the field has said so itself
            continue
        error, allowed = truncation_error(expansion, beta), study.file.reliability.tolerance / len(truncated)
        advice = Diagnostic("dropped_terms.short_waves")
        if error > allowed and study.limit_states:
            cure = _cure(study, name, share_for(expansion, beta, allowed))
            advice = Diagnostic("dropped_terms.over_tolerance", cure=cure)
        warning = Diagnostic(
            "dropped_terms.left_out",
            field=name,
            terms=expansion.terms,
            percent=100 * (1 - expansion.share),
            error=error,
            beta=beta,
            advice=advice,
        )
        warnings.append(warning.about("fields", name))
    return warnings


def _truncated(study: Definition) -> dict[str, Expansion]:
    standards = {name: field.random.standard for name, field in study.fields.items()}
    return {
        name: each for name, each in standards.items() if isinstance(each, Expansion) and not each.is_whole
    }


def _cure(study: Definition, name: str, share: float) -> Diagnostic:
    points = len(study.fields[name].labels)
    shares = "dropped_terms.whole_or_share" if points <= MOST_TERMS else "dropped_terms.share"
    return Diagnostic(
        "dropped_terms.replace_terms" if study.file.fields[name].terms else "dropped_terms.set_share",
        field=name,
        setting=Diagnostic(shares, points=points, share=share),
        runs=Diagnostic("dropped_terms.runs_anew") if study.file.models else None,
    )
