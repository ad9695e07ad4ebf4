"""Crude Monte Carlo, in chunks so that memory stays bounded."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.special import betaincinv, ndtri
from scipy.stats import qmc

from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.estimate import UNKNOWN, Estimate, check_options, summarise
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Progress, Seed, no_progress

_FIRST_CHUNK = 1000


def monte_carlo(
    g: BatchFunction,
    inputs: RandomInputs,
    *,
    samples: int | None = None,
    latin: bool = False,
    tolerance: float = 0.05,
    max_calls: int | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """Pf = P[g <= 0] as the failing share of independent samples, with the exact binomial interval.

    Draws `samples` points, or else goes on until the 95 % half-width on beta is under `tolerance`,
    for at most `max_calls` points (twenty million if not given). With `latin` each chunk is a Latin
    hypercube. That scatters no more than independent points do, so the interval is then on the safe side.
    """
    check_options(samples, tolerance)
    limit_state = StandardLimitState(g, inputs, max_calls=max_calls)
    counter = FailureCount(limit_state, np.random.default_rng(seed), progress, latin=latin)
    if samples is None:
        counter.refine(tolerance, most=limit_state.allowance)
    else:
        counter.draw(samples)
    return counter.result(tolerance)


class FailureCount:
    """A running count of failures, which can be looked at and then continued."""

    def __init__(
        self,
        limit_state: StandardLimitState,
        rng: np.random.Generator,
        progress: Progress,
        *,
        latin: bool = False,
    ) -> None:
        self._latin = latin
        self._limit_state = limit_state
        self._rng = rng
        self._progress = progress
        self.samples = self.failures = self.gaps = 0

    @property
    def estimate(self) -> Estimate:
        """Points with no answer count as failures."""
        return binomial_estimate(self.failures + self.gaps, self.samples)

    def samples_needed(self, half_width: float) -> float:
        """The total that would give this half-width; infinite while only one outcome has been seen."""
        return self.samples * (self.estimate.half_width / half_width) ** 2 if self.samples else math.inf

    def draw(self, count: float) -> None:
        """Add `count` samples, or as many as the budget allows."""
        total = self.samples + int(min(count, self._limit_state.remaining))
        for points in self._batches(total - self.samples):
            values = self._limit_state(points)
            self.samples += len(values)
            self.failures += int(np.count_nonzero(values <= 0))
            self.gaps += int(np.count_nonzero(np.isnan(values)))
            self._progress("Monte Carlo", self.samples, total)

    def refine(self, half_width: float, *, most: float) -> None:
        """Go on until beta is known to `half_width`, or there are `most` samples."""
        most = min(most, self.samples + self._limit_state.remaining)
        while self.estimate.half_width > half_width and self.samples < int(most):
            wanted = min(1.05 * self.samples_needed(half_width) + 1, max(3 * self.samples, _FIRST_CHUNK))
            self.draw(min(wanted, most) - self.samples)
            if self.gaps == self.samples:
                return

    def result(self, tolerance: float) -> ReliabilityResult:
        best = binomial_estimate(self.failures, self.samples) if self.gaps else None
        method = "lhs" if self._latin else "mc"
        return summarise(method, self._limit_state, self.estimate, tolerance=tolerance, if_gaps_are_safe=best)

    def _batches(self, count: int) -> Iterator[Array]:
        """While the caller evaluates one batch, a thread draws the next, from the same stream and in order."""
        size = self._limit_state.batch_size
        if count <= 0:
            return
        points = self._points(min(size, count))
        with ThreadPoolExecutor(1) as thread:
            for done in range(size, count, size):
                following = thread.submit(self._points, min(size, count - done))
                yield points
                points = following.result()
        yield points

    def _points(self, count: int) -> Array:
        dimension = self._limit_state.dimension
        if self._latin:
            return np.asarray(ndtri(qmc.LatinHypercube(dimension, rng=self._rng).random(count)))
        return self._rng.standard_normal((count, dimension))


def binomial_estimate(failures: int, samples: int) -> Estimate:
    """The Clopper-Pearson interval; one-sided when no sample fails, or all do."""
    if samples == 0:
        return UNKNOWN
    if 2 * failures > samples:
        return binomial_estimate(samples - failures, samples).opposite()
    if failures == 0:
        return Estimate.from_probability(0.0, 0.0, -math.expm1(math.log(0.05) / samples))
    return Estimate.from_probability(
        failures / samples,
        betaincinv(failures, samples - failures + 1, 0.025),
        betaincinv(failures + 1, samples - failures, 0.975),
    )
