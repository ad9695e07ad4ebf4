"""β on a surrogate, with an interval and a status that admit what the surrogate does not know."""

import math
from dataclasses import replace

import numpy as np

from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.beta_uncertainty import (
    BetaUncertainty,
    allowed_half_width,
    beta_uncertainty,
)
from betasurf_reliability.learning.sampling import sampled_beta
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.method_table import METHODS, Index, method_named
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import DesignPoint, ReliabilityResult, probability_of
from betasurf_reliability.simulation.estimate import finite
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array, Progress, no_progress
from betasurf_surrogates.status import Status, downgrade

SURROGATE_SHARE = 0.85  # of the tolerance; with half of it for sampling, the two add up in quadrature

_LEAST_SHARE = 0.25  # of the tolerance: no set of runs can verify a surrogate more closely
_STEP = 0.05  # in standard deviations
_DRAWS, _STATIONS = 400, 101
_NEARLY_AS_LIKELY = 0.5  # in β


@one_thread()
def assess(
    g: SurrogateResponse,
    *,
    method: str = "auto",
    tolerance: float = 0.05,
    samples: int | None = None,
    settled: bool | None = None,
    floor: float | None = None,
    uncertainty: BetaUncertainty | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """Like `failure_probability`, on surrogates.

    `settled` says how active learning ended: of its own accord (True) or at its budget (False). It is None
    where the runs were fixed beforehand. `floor` is a β that g is known to reach, if the runs had to show no more.
    `uncertainty` is the fine measure of g, if that is at hand.
    """
    inputs, is_sampled = g.inputs, method_named(method).is_sampled
    own_rng, gap_rng = np.random.default_rng(seed).spawn(2)
    if method == "auto" and samples is None:
        result = sampled_beta(g, inputs, tolerance, own_rng, progress)
    else:
        share = 1.0 if samples or not is_sampled else 0.5
        result = failure_probability(
            g,
            inputs,
            method=method,
            tolerance=share * tolerance,
            samples=samples,
            seed=own_rng,
            progress=progress,
        )
    if not is_sampled:
        result = _widened(result, *first_order_error(g, method, result, seed))
    else:
        result = _with_sampled_error(result, uncertainty or beta_uncertainty(g, seed, fine=True))
    if floor is not None and (result.beta is None or result.beta > floor + tolerance):
        return _as_inactive(result, g, floor, tolerance)
    had_budget = settled is not None and floor is None
    result = _at_least(result, _LEAST_SHARE * tolerance)
    result = _with_status(result, tolerance, Status.BUDGET_EXHAUSTED if had_budget else Status.NOT_CONVERGED)
    result = _with_gaps(result, g, tolerance, gap_rng)
    if g.clipped_runs:
        warning = Diagnostic("learning.clipped_output", runs=g.clipped_runs)
        result = downgrade(result, result.status, (warning,))
    if settled:  # the runs have tested the surrogate where it matters, whatever its fit elsewhere
        return result
    if settled is None:
        return downgrade(_with_extrapolation(result, g, seed), *g.fit_status())
    warning = Diagnostic("learning.budget_spent", runs=g.run_count)
    return downgrade(result, Status.BUDGET_EXHAUSTED, (warning,))


def first_order_error(
    g: SurrogateResponse, method: str, result: ReliabilityResult, seed: int
) -> tuple[float, float]:
    """How far below and above its value the surrogate's error may put a first-order index; 0 for other methods."""
    rng = np.random.default_rng(seed)
    if METHODS[method].index is Index.CORNELL:
        return _cornell_error(g, g.inputs, rng)
    return (0.0, 0.0) if METHODS[method].is_sampled else _design_point_error(g, g.inputs, result, rng)


def _with_sampled_error(result: ReliabilityResult, uncertainty: BetaUncertainty) -> ReliabilityResult:
    if result.beta is not None and math.isfinite(uncertainty.beta):
        return _widened(result, uncertainty.beta - uncertainty.low, uncertainty.high - uncertainty.beta)
    low, high = result.beta_interval or (None, None)
    low = None if low is None else finite(min(low, uncertainty.low))
    high = None if high is None else finite(max(high, uncertainty.high))
    return replace(result, beta_interval=(low, high))


def _design_point_error(
    g: SurrogateResponse, inputs: RandomInputs, result: ReliabilityResult, rng: np.random.Generator
) -> tuple[float, float]:
    """An error in g at a design point moves β by that error over the slope there."""
    if result.beta is None or not result.design_points:
        return math.inf, math.inf
    near = leading(result.design_points)
    betas = [_first_crossings(g, point, rng) for point in result.design_points if point not in near]
    for point in near:
        along = np.outer([-_STEP, 0.0, _STEP], [point.alpha[name] for name in inputs.names])
        x = inputs.to_physical(np.array(point.u) + along)
        with np.errstate(all="ignore"):
            before, at, after = g(x)
            slope = (before - after) / (2 * _STEP)
            shifts = (g.draws(x[1:2], _DRAWS, rng)[:, 0] - at) / slope
        if not (np.isfinite(slope) and np.isfinite(shifts).all()):
            return math.inf, math.inf
        betas.append(point.beta + shifts)
    first = result.design_points[0].beta
    return _error_range(np.min(betas, axis=0) if first > 0 else np.max(betas, axis=0), first)


def _first_crossings(g: SurrogateResponse, point: DesignPoint, rng: np.random.Generator) -> Array:
    """Each draw's β on the way to a remote design point, whose own slope says nothing so far away."""
    shares = np.linspace(0.0, 1.0, _STATIONS)
    with np.errstate(all="ignore"):
        draws = g.draws(g.inputs.to_physical(np.outer(shares[1:], point.u)), _DRAWS, rng)
    has_crossed = ~(np.sign(point.beta) * draws > 0)
    has_crossed[:, -1] = True
    return np.asarray(point.beta * shares[has_crossed.argmax(axis=1)])


def _cornell_error(
    g: SurrogateResponse, inputs: RandomInputs, rng: np.random.Generator
) -> tuple[float, float]:
    steps = np.diag(_STEP * inputs.stds)
    x = inputs.means + np.vstack([np.zeros(inputs.dimension), steps, -steps])
    with np.errstate(all="ignore"):
        values = np.vstack([g(x), g.draws(x, _DRAWS, rng)])
        ahead, behind = np.hsplit(values[:, 1:], 2)
        gradients = np.nan_to_num((ahead - behind) / (2 * _STEP * inputs.stds))
        betas = values[:, 0] / np.sqrt(np.sum(gradients @ inputs.covariance * gradients, axis=1))
    return _error_range(betas[1:], betas[0]) if np.isfinite(betas).all() else (math.inf, math.inf)


def _error_range(betas: Array, beta: float) -> tuple[float, float]:
    low, high = np.quantile(betas, [0.025, 0.975])
    return max(0.0, float(beta - low)), max(0.0, float(high - beta))


def _widened(result: ReliabilityResult, below: float, above: float) -> ReliabilityResult:
    """Add the surrogate's error to the method's own, in quadrature."""
    if (beta := result.beta) is None:
        return result
    low, high = result.beta_interval or (beta, beta)
    low = None if low is None else finite(beta - math.hypot(beta - low, below))
    high = None if high is None else finite(beta + math.hypot(high - beta, above))
    return replace(result, beta_interval=(low, high))


def _at_least(result: ReliabilityResult, half_width: float) -> ReliabilityResult:
    low, high = result.beta_interval or (None, None)
    if result.beta is None or low is None or high is None:
        return result
    return replace(
        result, beta_interval=(min(low, result.beta - half_width), max(high, result.beta + half_width))
    )


def _with_status(result: ReliabilityResult, tolerance: float, too_wide: Status) -> ReliabilityResult:
    half_width = _half_width(result)
    if result.status is not Status.CONVERGED or half_width <= tolerance:
        return result
    low, high = result.beta_interval or (None, None)
    if low is not None and high is not None and half_width <= allowed_half_width(tolerance, low, high):
        return downgrade(result, result.status, (Diagnostic("learning.remote_beta", half_width=half_width),))
    code = "learning.wide_interval" if math.isfinite(half_width) else "learning.unbounded_interval"
    warning = Diagnostic(code, half_width=half_width, tolerance=tolerance)
    return downgrade(result, too_wide, (warning,))


def _as_inactive(
    result: ReliabilityResult, g: SurrogateResponse, floor: float, tolerance: float
) -> ReliabilityResult:
    """Where failure lies outside the runs, the floor is all that they show."""
    points = np.array([list(point.x.values()) for point in leading(result.design_points)])
    is_covered = result.status is Status.CONVERGED and len(points) > 0 and not g.extrapolates(points).any()
    if is_covered and _half_width(result) <= tolerance:
        return result
    low, high = (result.beta_interval if is_covered else None) or (None, None)
    warning = Diagnostic("learning.not_governing", floor=floor)
    interval = max(floor, low or floor), high
    return replace(result, beta_interval=interval, status=Status.CONVERGED, warnings=(warning,))


def _with_gaps(
    result: ReliabilityResult, g: SurrogateResponse, tolerance: float, rng: np.random.Generator
) -> ReliabilityResult:
    """Bracket β between the cases that all is safe, and that all fails, where the model gives no answer."""
    if not g.has_gaps:
        return result
    bracket = failure_probability(
        lambda x: np.where(g.gaps(x), np.nan, g(x)), g.inputs, tolerance=tolerance / 2, cheap=False, seed=rng
    )
    lows, highs = zip(*(each.beta_interval or (None, None) for each in (result, bracket)), strict=True)
    result = replace(
        result, beta_interval=(None if None in lows else min(lows), None if None in highs else max(highs))
    )
    low, high = bracket.beta_interval or (None, None)
    least, most = 0.0 if high is None else probability_of(high), 1.0 if low is None else probability_of(low)
    failures = dict.fromkeys(
        source.failures(name).description(source.names) for name, source in g.sources.items()
    )
    warning = Diagnostic("learning.gap", failures=list(filter(None, failures)), least=least, most=most)
    if _half_width(result) <= tolerance:
        return downgrade(result, Status.CONVERGED, (warning,))
    return downgrade(result, Status.NOT_CONVERGED, (Diagnostic("learning.gap_matters", gap=warning),))


def _with_extrapolation(result: ReliabilityResult, g: SurrogateResponse, seed: int) -> ReliabilityResult:
    points = result.design_points
    if not points and METHODS[result.method].index is not Index.CORNELL and result.beta is not None:
        points = form(g, g.inputs, seed=seed).design_points
    outside = [point for point in leading(points) if g.extrapolates(np.array([list(point.x.values())]))[0]]
    if not outside:
        return result
    listed = Diagnostic("learning.point", x=outside[0].x)
    for point in outside[1:3]:
        listed = Diagnostic("learning.further_point", before=listed, x=point.x)
    warning = Diagnostic("learning.design_point_outside_runs", points=listed)
    return downgrade(result, Status.EXTRAPOLATED, (warning,))


def leading(points: tuple[DesignPoint, ...]) -> list[DesignPoint]:
    """The design points that carry a notable share of the failure probability."""
    return [point for point in points if abs(point.beta) <= abs(points[0].beta) + _NEARLY_AS_LIKELY]


def _half_width(result: ReliabilityResult) -> float:
    low, high = result.beta_interval or (None, None)
    return math.inf if low is None or high is None else (high - low) / 2
