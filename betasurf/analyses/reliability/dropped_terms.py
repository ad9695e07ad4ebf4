"""β is that of the terms that a field keeps. Its interval and status must own up to the others."""

import math
from dataclasses import replace

from betasurf.runs.fitted_graph import Response
from betasurf.study.definition import Definition
from betasurf_reliability.learning.assessment import leading
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.fields.dropped import doubt_in_index, share_for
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
    doubts = {name: doubt_in_index(each, beta, alphas[name]) for name, each in truncated.items()}
    doubt, allowed = sum(doubts.values()), tolerance / len(doubts)
    interval = (None if low is None else finite(low - doubt), None if high is None else finite(high + doubt))
    widened = replace(result, beta_interval=interval)
    if doubt <= tolerance or result.beta is None:  # a mere bound claims no tolerance
        return widened
    warnings = tuple(
        f"The terms that the field {name} drops may move β by {_amount(doubts[name])}, so it is not sure to "
        f"{tolerance:g}. {_cure(study, name, share_for(each, beta, allowed, alphas[name]))}"
        for name, each in truncated.items()
        if doubts[name] > allowed
    )
    return downgrade(widened, Status.NOT_CONVERGED, warnings)


def dropped_terms_warnings(study: Definition) -> list[str]:
    """For every kind of result, and for `check`, so that no runs are spent on too few terms."""
    targets = [study.target_of(name) for name in (*study.limit_states, *study.systems)]
    beta = max((target for target in targets if target is not None), default=_USUAL_BETA)
    truncated, warnings = _truncated(study), []
    for name, expansion in truncated.items():
        if expansion.is_coarse:  # the field has said so itself
            continue
        doubt, allowed = doubt_in_index(expansion, beta), study.file.reliability.tolerance / len(truncated)
        advice = (
            f"That is too much for the tolerance. {_cure(study, name, share_for(expansion, beta, allowed))}"
            if doubt > allowed and study.limit_states
            else "If short waves decide, as in local buckling, the error can be larger: raise `share` and compare."
        )
        warnings.append(
            f"Field {name}: Its {expansion.terms} term(s) leave out {100 * (1 - expansion.share):.2g}% of the "
            f"variance. Only the intervals on β allow for that, by a rule of thumb: {doubt:.2g} at β = {beta:g}. "
            f"{advice}"
        )
    return warnings


def _truncated(study: Definition) -> dict[str, Expansion]:
    standards = {name: field.random.standard for name, field in study.fields.items()}
    return {
        name: each for name, each in standards.items() if isinstance(each, Expansion) and not each.is_whole
    }


def _amount(doubt: float) -> str:
    return f"about {doubt:.2g}" if math.isfinite(doubt) else "any amount"


def _cure(study: Definition, name: str, share: float) -> str:
    points = len(study.fields[name].labels)
    instead = "remove terms and " if study.file.fields[name].terms else ""
    whole = (
        f"share = 1 for the whole field (at most {points} terms), or at least "
        if points <= MOST_TERMS
        else ""
    )
    anew = " Any runs are then made anew." if study.file.models else ""
    return f"In [fields.{name}], {instead}set {whole}share = {share}.{anew}"
