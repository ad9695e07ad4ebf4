"""From a sampled probability and its interval to a result with an honest status."""

import math
from dataclasses import dataclass, replace

from scipy.special import ndtri

from betasurf_reliability.limit_state import StandardLimitState, require_count
from betasurf_reliability.method_table import method_named
from betasurf_reliability.result import ReliabilityResult, probability_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.limits import require_drawable
from betasurf_surrogates.status import Status


@dataclass(frozen=True)
class Estimate:
    """Beta with its 95 % interval, infinite where open. Unlike Pf, beta keeps its digits near Pf = 1."""

    beta: float
    low: float
    high: float

    @classmethod
    def from_probability(cls, probability: float, low: float, high: float) -> "Estimate":
        return cls(*(-float(ndtri(min(p, 1.0))) for p in (probability, high, low)))

    @classmethod
    def from_error(cls, probability: float, error: float) -> "Estimate":
        """`error` is a 95 % half-width. It is applied to the logarithm, as such estimates lean right."""
        factor = math.exp(min(error / probability, 50.0))
        return cls.from_probability(probability, probability / factor, probability * factor)

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    def opposite(self) -> "Estimate":
        """The same estimate, read as one of the complementary event."""
        return Estimate(-self.beta, -self.high, -self.low)


UNKNOWN = Estimate(math.nan, -math.inf, math.inf)


def check_options(samples: int | None, tolerance: float) -> None:
    require_count("samples", samples)
    require_drawable(samples)
    if not 0 < tolerance < math.inf:
        raise InputError.of("reliability.bad_tolerance", tolerance=tolerance)


def summarise(
    method: str,
    limit_state: StandardLimitState,
    estimate: Estimate,
    *,
    tolerance: float,
    if_gaps_are_safe: Estimate | None = None,
) -> ReliabilityResult:
    """Judge `estimate`, which counts points with no answer as failures, against the tolerance."""
    status, warnings = _judge(method, estimate, tolerance)
    if if_gaps_are_safe is not None:
        best = if_gaps_are_safe
        estimate = replace(estimate, high=max(estimate.high, best.high), low=min(estimate.low, best.low))
        least, most = sorted(probability_of(beta) for beta in (best.beta, estimate.beta))
        bracket = limit_state.describe_gaps()
        if not math.isnan(least + most):
            bracket = Diagnostic("gaps.bracket", gaps=bracket, least=least, most=most)
        if best.beta - estimate.beta > tolerance:
            status, warnings = Status.NOT_CONVERGED, ()
            bracket = Diagnostic("gaps.too_many", gaps=bracket)
        elif status is Status.CONVERGED:
            status, warnings = _judge(method, estimate, tolerance)
        warnings = (bracket, *warnings)
    beta = finite(estimate.beta)
    return ReliabilityResult(
        method,
        beta,
        None if beta is None else probability_of(beta),
        (finite(estimate.low), finite(estimate.high)),
        status=status,
        warnings=warnings,
        calls=limit_state.calls,
        nothing_failed=estimate.beta == math.inf,
    )


def _judge(method: str, estimate: Estimate, tolerance: float) -> tuple[Status, tuple[Diagnostic, ...]]:
    is_crude = not method_named(method).has_design_points
    cure = Diagnostic("simulation.use_rare_event_method" if is_crude else "simulation.check_sign")
    if estimate.beta == math.inf:
        warning = Diagnostic(
            "simulation.no_failure", pf=probability_of(estimate.low), beta=estimate.low, cure=cure
        )
        return Status.NO_FAILURE_FOUND, (warning,)
    if estimate.beta == -math.inf:
        survival = probability_of(-estimate.high)
        warning = Diagnostic("simulation.all_failed", survival=survival, beta=estimate.high, cure=cure)
        return Status.NO_FAILURE_FOUND, (warning,)
    if estimate.half_width <= tolerance:
        return Status.CONVERGED, ()
    warning = Diagnostic(
        "simulation.too_wide" if math.isfinite(estimate.half_width) else "simulation.unbounded",
        half_width=estimate.half_width,
        tolerance=tolerance,
    )
    return Status.BUDGET_EXHAUSTED, (warning,)


def finite(value: float) -> float | None:
    return value + 0.0 if math.isfinite(value) else None
