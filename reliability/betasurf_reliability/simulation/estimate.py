"""From a sampled probability and its interval to a result with an honest status."""

import math
from dataclasses import dataclass, replace

from scipy.special import ndtri

from betasurf_reliability.limit_state import StandardLimitState, require_count
from betasurf_reliability.result import ReliabilityResult, probability_of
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
        raise InputError(f"tolerance is {tolerance!r}; give the half-width wanted on beta, such as 0.05.")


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
            bracket += (
                f" Pf lies between {least:.4g}, if all of those are safe, and {most:.4g}, if all fail; "
                "the result counts them as failures."
            )
        if best.beta - estimate.beta > tolerance:
            status, warnings = Status.NOT_CONVERGED, ()
            bracket += " Mend the model there, or declare that such runs are a collapse."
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


def _judge(method: str, estimate: Estimate, tolerance: float) -> tuple[Status, tuple[str, ...]]:
    cure = (
        'Use method "subset" or "auto", which reach rare events.'
        if method in ("mc", "lhs")
        else "Check the sign and the units of the limit state: failure is g <= 0."
    )
    if estimate.beta == math.inf:
        return Status.NO_FAILURE_FOUND, (
            f"No failure was found, so there is only a bound: Pf < {probability_of(estimate.low):.3g} and "
            f"beta > {estimate.low:.3f}, with 95 % confidence. {cure}",
        )
    if estimate.beta == -math.inf:
        return Status.NO_FAILURE_FOUND, (
            "Every point failed, so there is only a bound: the chance of survival is below "
            f"{probability_of(-estimate.high):.3g} and beta < {estimate.high:.3f}, "
            f"with 95 % confidence. {cure}",
        )
    if estimate.half_width <= tolerance:
        return Status.CONVERGED, ()
    known = f"only to ±{estimate.half_width:.2g}" if math.isfinite(estimate.half_width) else "too roughly"
    return Status.BUDGET_EXHAUSTED, (
        f"The samples allowed fix beta {known}, where ±{tolerance:g} was asked. "
        "Allow more samples or calls, or widen the tolerance.",
    )


def finite(value: float) -> float | None:
    return value + 0.0 if math.isfinite(value) else None
