"""Hold a result against one from an independent method, since no method can see its own blind spot."""

from dataclasses import replace

from betasurf_reliability.result import Interval, ReliabilityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status, downgrade, worst


def hull(*intervals: Interval | None) -> Interval:
    """The least interval that holds all of these. One that is not given is open at both ends."""
    lows, highs = zip(*(interval or (None, None) for interval in intervals), strict=True)
    return None if None in lows else min(lows), None if None in highs else max(highs)


def distance_between(first: Interval | None, second: Interval | None) -> float:
    """0 if they overlap."""
    (low, high), (other_low, other_high) = first or (None, None), second or (None, None)
    pairs = (low, other_high), (other_low, high)
    return max([0.0, *(start - end for start, end in pairs if start is not None and end is not None)])


def checked_sampling(
    result: ReliabilityResult, check: ReliabilityResult, tolerance: float
) -> ReliabilityResult:
    """A sampled result, which loses its status if `check` has found what it missed."""
    if result.status is Status.NO_FAILURE_FOUND and check.status is Status.NO_FAILURE_FOUND:
        return replace(check, method=result.method)
    if check.beta is None or (
        result.beta is not None and not distance_between(result.beta_interval, check.beta_interval)
    ):
        return result
    widened = replace(result, beta_interval=hull(result.beta_interval, check.beta_interval))
    if result.beta is not None and abs(result.beta - check.beta) <= tolerance:
        return widened
    return downgrade(
        widened, Status.NOT_CONVERGED, (Diagnostic("simulation.missed_region", beta=check.beta),)
    )


def checked_approximation(
    result: ReliabilityResult, check: ReliabilityResult, tolerance: float
) -> ReliabilityResult:
    """An approximation has no error estimate of its own, so its interval reaches over that of `check`."""
    interval = hull(result.beta_interval, check.beta_interval)
    result = replace(result, beta_interval=interval, warnings=result.warnings + check.warnings)
    if check.beta is None or result.beta is None:
        return replace(result, status=worst(result.status, Status.NOT_CONVERGED))
    off = abs(result.beta - check.beta) > tolerance
    if off and distance_between((result.beta, result.beta), check.beta_interval):
        return downgrade(result, Status.NOT_CONVERGED, (Diagnostic("sorm.contradicted", beta=check.beta),))
    return replace(result, status=worst(result.status, check.status))
