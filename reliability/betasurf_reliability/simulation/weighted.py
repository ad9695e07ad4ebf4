"""Importance, directional, conditional and stratified sampling: average a scheme's terms until they settle."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from betasurf_reliability.limit_state import BudgetSpentError, StandardLimitState
from betasurf_reliability.result import DesignPoint, ReliabilityResult
from betasurf_reliability.simulation.estimate import UNKNOWN, Estimate, summarise
from betasurf_reliability.simulation.rare_side import RareSide
from betasurf_reliability.simulation.schemes import SCHEMES
from betasurf_surrogates.protocols import Progress

_FIRST_TERMS = 50
_FIRST_CALLS = 500
_FINE_HALF_WIDTH = 0.005
# A few dozen skewed terms that happen to agree would otherwise end the sampling, with beta too high.
_AMPLE_TERMS = 1000
_MOST_NUMBERS = 100_000_000
_CALLS_IF_NOTHING_IS_KNOWN = 30_000
# A few large terms that carry the sum mean that larger ones have yet to be seen.
_FEWEST_EFFECTIVE_TERMS = 25
# Skewed terms and stopping on success cost coverage, so this is above 0.975.
_QUANTILE = 0.985
_RESOLUTION = 5e-4  # of a root along a line, and so of beta


def weighted_sampling(
    method: str,
    limit_state: StandardLimitState,
    points: tuple[DesignPoint, ...],
    *,
    samples: int | None,
    tolerance: float,
    effort: int,
    rng: np.random.Generator,
    progress: Progress,
) -> ReliabilityResult:
    """Draw `samples` by one of `SCHEMES`; or else meet the tolerance, and spend up to `effort` calls on more."""
    seed = int(rng.integers(2**63))

    def estimate(*, gaps_fail: bool) -> Estimate:
        average = _Average(method, limit_state, points, np.random.default_rng(seed), progress, gaps_fail)
        if samples:
            average.draw(math.ceil(samples / average.scheme.samples_per_term))
        else:
            average.refine(min(tolerance, _FINE_HALF_WIDTH), most=effort)
            average.top_up(most=min(effort, limit_state.remaining) / 4)
            average.refine(tolerance, most=min(limit_state.allowance, _MOST_NUMBERS / limit_state.dimension))
        return average.estimate

    cautious = estimate(gaps_fail=True)
    best = estimate(gaps_fail=False) if limit_state.gap_count else None
    return summarise(method, limit_state, cautious, tolerance=tolerance, if_gaps_are_safe=best)


class _Average:
    def __init__(
        self,
        method: str,
        limit_state: StandardLimitState,
        points: tuple[DesignPoint, ...],
        rng: np.random.Generator,
        progress: Progress,
        gaps_fail: bool,
    ) -> None:
        self._limit_state = limit_state
        self._progress = progress
        self._side = RareSide(limit_state, rng, gaps_fail=gaps_fail)
        centres = np.array([point.u for point in self._side.marked_by(points)])
        self._guided = len(points) > 0
        self.scheme = SCHEMES[method](self._side, centres.reshape(-1, limit_state.dimension), rng)
        self._count = 0
        # The root of the sum of squares is kept, since squares underflow in the far tail.
        self._sum = self._norm = 0.0
        self._cubes = 0.0  # their sum, in units of that root

    def draw(self, count: float) -> bool:
        """Add `count` terms. False if the budget ends first."""
        total, cost = self._count + int(count), self.scheme.calls_per_term
        while self._count < total:
            room = min(max(self._limit_state.batch_size, cost), self._limit_state.remaining) // cost
            if not (size := int(min(total - self._count, room))):
                return False
            try:
                terms = self.scheme.terms(size)
            except BudgetSpentError:
                return False
            self._count += size
            self._sum += float(terms.sum())
            if largest := float(np.abs(terms).max()):
                norm = math.hypot(self._norm, largest * float(np.linalg.norm(terms / largest)))
                self._cubes = self._cubes * (self._norm / norm) ** 3 + float(np.sum((terms / norm) ** 3))
                self._norm = norm
            self._progress("Sampling", self._limit_state.calls, None)
        return True

    def top_up(self, *, most: float) -> None:
        """However well the terms agree, go on until they are ample, or about `most` calls are spent."""
        self.draw(min(_AMPLE_TERMS, most / self.scheme.calls_per_term) - self._count)

    def refine(self, half_width: float, *, most: float) -> None:
        """Go on until beta is known to `half_width`, or about `most` calls are spent."""
        cost = self.scheme.calls_per_term
        while (excess := self.estimate.half_width / half_width) > 1:
            if not self._norm and not self._guided and self._count * cost > _CALLS_IF_NOTHING_IS_KNOWN:
                return
            growth = min(max(1.1 * excess**2 - 1, 0.2), 2.0)
            wanted = max(growth * self._count, _FIRST_TERMS, _FIRST_CALLS / cost)
            count = min(wanted, most / cost - self._count)
            if count < 1 or not self.draw(count):
                return

    @property
    def estimate(self) -> Estimate:
        if not self._count or self._sum < 0:
            return UNKNOWN
        if self._sum == 0:
            bound = -math.expm1(math.log(0.05) / self._count) * self.scheme.largest_term
            return self._side.of_failure(Estimate.from_probability(0.0, 0.0, bound) if bound < 1 else UNKNOWN)
        mean, effective = self._sum / self._count, (self._sum / self._norm) ** 2
        if effective < _FEWEST_EFFECTIVE_TERMS:
            return self._side.of_failure(replace(UNKNOWN, beta=Estimate.from_error(mean, 0.0).beta))
        scatter = math.sqrt(max(self._count / effective - 1, 0.0) / (self._count - 1))
        quantile = float(stdtrit(effective - 1, _QUANTILE))
        # Terms that lean right mostly fall short, and then scatter less too. This is Cornish and Fisher's allowance.
        lean = self._skewness_of_mean * (2 * quantile**2 + 1) / 6
        found, wider = (
            Estimate.from_error(mean, each * scatter * mean) for each in (quantile, quantile + lean)
        )
        return self._side.of_failure(Estimate(found.beta, wider.low - _RESOLUTION, found.high + _RESOLUTION))

    @property
    def _skewness_of_mean(self) -> float:
        """From 0 to 1. Terms that lean left are left to Student's interval."""
        mean = self._sum / self._norm / self._count
        squares = 1 - self._count * mean**2
        cubes = self._cubes - 3 * mean + 2 * self._count * mean**3
        return min(max(cubes / math.sqrt(squares) ** 3, 0.0), 1.0) if squares > 1e-10 else 0.0
