"""Shares of variance of any function, by randomised quasi-Monte Carlo."""

import numpy as np
from scipy.special import stdtrit

from betasurf_reliability.sensitivity.estimates import (
    QUANTILES,
    IndexEstimates,
    constant_estimates,
    is_rounding,
    undefined_estimates,
)
from betasurf_reliability.sensitivity.schemes import PickFreezeScheme, complete_sums, ratios
from betasurf_reliability.sensitivity.tails import largest_part, tail_exponent
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Progress
from betasurf_surrogates.status import Status

_REPLICATES = 16
_FIRST_SHARE = 8  # of the allowance; a smaller first look would too easily miss a rare, large effect
_WANTED_HALF_WIDTH = 0.002
_USUAL_CALLS, _USUAL_NUMBERS = 3_000_000, 100_000_000
_HARMLESS_GAPS = 1e-4
_INFINITE_TAIL, _HEAVY_TAIL = 1.8, 2.4  # either side of 2, by the error of the estimate
_LARGEST_PART = 0.1
_CHUNK_NUMBERS = 2**20
_MOST_KEPT_VALUES = 2**20


class ReplicateSums:
    """A scheme's running sums over independently scrambled Sobol sequences, and a bounded sample of the output."""

    def __init__(
        self, function: BatchFunction, scheme: PickFreezeScheme, replicates: int, rng: np.random.Generator
    ) -> None:
        self._function, self._scheme = function, scheme
        self._sequences = [SobolNormals(scheme.normals, rng) for _ in range(replicates)]
        self._sums = np.zeros((replicates, 2, scheme.shares))
        self._kept = [np.empty(0)]
        self._kept_count = 0
        self.length = 0
        self.calls = 0
        self.gaps = 0
        """Points whose value was NaN or infinite. Each costs its whole base sample."""
        self.gap_example: Array | None = None
        self.infinite = False

    def extend(self, length: int) -> None:
        """Continue every sequence to `length` base samples."""
        chunk = max(1, 2 * _CHUNK_NUMBERS // (self._scheme.blocks * self._scheme.normals))
        for sequence, sums in zip(self._sequences, self._sums, strict=True):
            for start in range(self.length, length, chunk):
                sums += self._evaluate(sequence.take(min(chunk, length - start)))
        self.length = length

    def values(self) -> Array:
        """A sample of the output's own distribution."""
        return np.concatenate(self._kept)

    def estimate(self) -> tuple[Array, Array, Array]:
        """The shares and the two ends of their intervals."""
        whole = self._sums.sum(axis=0)
        shares, without_each = ratios(whole), ratios(whole - self._sums)
        ceilings = self._scheme.ceilings(shares)
        highest = ceilings + _half_width(self._scheme.ceilings(without_each))
        shares, half_width = np.clip(shares, 0.0, np.maximum(ceilings, 0.0)), _half_width(without_each)
        return shares, np.maximum(shares - half_width, 0.0), np.clip(highest, shares, shares + half_width)

    def _evaluate(self, normals: Array) -> Array:
        points = self._scheme.points(normals)
        values = self._function(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
        self.calls += values.size
        missing = ~np.isfinite(values)
        if missing.any():
            self.gaps += int(missing.sum())
            self.gap_example = points[missing][0]
            self.infinite |= bool(np.isinf(values).any())
        if self._kept_count < _MOST_KEPT_VALUES:
            self._kept.append(values[:2][~missing[:2]])
            self._kept_count += len(self._kept[-1])
        return complete_sums(self._scheme, values, normals)


def _half_width(without_each: Array) -> Array:
    """By the jackknife, from estimates that each leave one sequence out."""
    freedom = len(without_each) - 1
    half_width = stdtrit(freedom, QUANTILES[1]) * np.sqrt(freedom * np.var(without_each, axis=0))
    return np.asarray(np.nan_to_num(half_width, nan=1.0))


def sampled_estimates(
    function: BatchFunction,
    inputs: RandomInputs,
    scheme: PickFreezeScheme,
    *,
    samples: int | None,
    affordable: int,
    rng: np.random.Generator,
    progress: Progress,
) -> IndexEstimates:
    """Use `samples` base samples, or double them until the intervals are narrow; at most `affordable`."""
    usual = min(_USUAL_CALLS, _USUAL_NUMBERS // inputs.dimension) // scheme.blocks
    most = int(min(max(samples or usual, _REPLICATES), affordable))
    if most < _REPLICATES // 2:
        reason = Diagnostic("sobol.too_few_calls", needed=100 * scheme.blocks)
        return undefined_estimates(scheme.shares, reason, status=Status.BUDGET_EXHAUSTED)
    # Each sequence wants a power of two; the number of sequences takes up the rest of the allowance.
    longest = 2 ** max(0, (most // _REPLICATES).bit_length() - 1)
    replicates = most // longest
    replicated = ReplicateSums(function, scheme, replicates, rng)
    while replicated.length < longest:
        progress("Sensitivity", replicated.calls, longest * replicates * scheme.blocks)
        replicated.extend(max(1, longest // _FIRST_SHARE, 2 * replicated.length))
        if samples is None and _is_accurate(replicated):
            break
    progress("Sensitivity", replicated.calls, replicated.calls)
    return _with_gaps(_summarise(replicated), replicated, inputs)


def _is_accurate(replicated: ReplicateSums) -> bool:
    _, lower, upper = replicated.estimate()
    narrow = bool(np.all(upper - lower <= 2 * _WANTED_HALF_WIDTH))
    return narrow and largest_part(replicated.values()) < 10 * _WANTED_HALF_WIDTH


def _summarise(replicated: ReplicateSums) -> IndexEstimates:
    values, (indices, lower, upper) = replicated.values(), replicated.estimate()
    if not values.size:
        return undefined_estimates(len(indices), Diagnostic("sobol.no_value"))
    if is_rounding(np.ptp(values), values[0]):
        return constant_estimates(len(indices), float(values[0]))
    exponent = tail_exponent(values)
    mean, variance = float(values.mean()), float(values.var())
    if exponent < _INFINITE_TAIL or not np.isfinite(variance):
        return undefined_estimates(len(indices), Diagnostic("sobol.infinite_variance"))
    shares = IndexEstimates(mean, variance, indices, lower, upper)
    if exponent < _HEAVY_TAIL:
        return shares.downgrade(Diagnostic("sobol.heavy_tail"))
    if (part := largest_part(values)) > _LARGEST_PART:
        return shares.downgrade(Diagnostic("sobol.outlier", count=len(values), share=part))
    return shares


def _with_gaps(shares: IndexEstimates, replicated: ReplicateSums, inputs: RandomInputs) -> IndexEstimates:
    if replicated.gap_example is None:
        return shares
    example = _extreme_inputs(replicated.gap_example, inputs)
    warning = Diagnostic(
        "sobol.missing_values", count=replicated.gaps, calls=replicated.calls, example=example
    )
    if replicated.infinite or replicated.gaps > _HARMLESS_GAPS * replicated.calls:
        return shares.downgrade(warning)
    return shares.downgrade(warning, Status.CONVERGED)


def _extreme_inputs(point: Array, inputs: RandomInputs) -> dict[str, float]:
    """The few coordinates of a point that lie farthest in their tails."""
    extremity = [
        0.0 if marginal.is_constant else abs(marginal.to_normal(point[[column]])[0])
        for column, marginal in enumerate(inputs.marginals)
    ]
    return {inputs.names[i]: point[i] for i in np.argsort(extremity)[::-1][:3]}
