"""Shares of variance of any function, by randomised quasi-Monte Carlo."""

import numpy as np

from betasurf_reliability.sensitivity.schemes import Scheme
from betasurf_reliability.sensitivity.shares import Shares, constant_shares, is_rounding, undefined_shares
from betasurf_reliability.sensitivity.tails import largest_part, tail_exponent
from betasurf_reliability.sensitivity.tally import Tally
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Progress
from betasurf_surrogates.status import Status

_REPLICATES = 16
_FIRST_SHARE = 8  # of the allowance; a smaller first look would too easily miss a rare, large effect
_WANTED_HALF_WIDTH = 0.002
_USUAL_CALLS, _USUAL_NUMBERS = 3_000_000, 100_000_000
_HARMLESS_GAPS = 1e-4
_INFINITE_TAIL, _DOUBTFUL_TAIL = 1.8, 2.4  # either side of 2, by the error of the estimate
_LARGEST_PART = 0.1


def sampled_shares(
    function: BatchFunction,
    inputs: RandomInputs,
    scheme: Scheme,
    *,
    samples: int | None,
    affordable: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Shares:
    """Use `samples` base samples, or double them until the intervals are narrow; at most `affordable`."""
    usual = min(_USUAL_CALLS, _USUAL_NUMBERS // inputs.dimension) // scheme.blocks
    most = int(min(max(samples or usual, _REPLICATES), affordable))
    if most < _REPLICATES // 2:
        reason = (
            f"Too few evaluations are allowed to sample sensitivity indices: a rough estimate takes about "
            f"{100 * scheme.blocks}. Allow more, or use a surrogate."
        )
        return undefined_shares(scheme.shares, reason, status=Status.BUDGET_EXHAUSTED)
    # Each sequence wants a power of two; the number of sequences takes up the rest of the allowance.
    longest = 2 ** max(0, (most // _REPLICATES).bit_length() - 1)
    replicates = most // longest
    tally = Tally(function, scheme, replicates, rng)
    while tally.length < longest:
        progress("Sensitivity", tally.calls, longest * replicates * scheme.blocks)
        tally.extend(max(1, longest // _FIRST_SHARE, 2 * tally.length))
        if samples is None and _is_accurate(tally):
            break
    progress("Sensitivity", tally.calls, tally.calls)
    return _with_gaps(_summarise(tally), tally, inputs)


def _is_accurate(tally: Tally) -> bool:
    _, lower, upper = tally.estimate()
    narrow = bool(np.all(upper - lower <= 2 * _WANTED_HALF_WIDTH))
    return narrow and largest_part(tally.values()) < 10 * _WANTED_HALF_WIDTH


def _summarise(tally: Tally) -> Shares:
    values, (indices, lower, upper) = tally.values(), tally.estimate()
    if not values.size:
        return undefined_shares(len(indices), "The output never had a value, so nothing can be estimated.")
    if is_rounding(np.ptp(values), values[0]):
        return constant_shares(len(indices), float(values[0]))
    exponent = tail_exponent(values)
    mean, variance = float(values.mean()), float(values.var())
    cure = (
        "Look for a division by an input that can come near zero, analyse the output's logarithm, "
        "or rank the inputs by Spearman's coefficient."
    )
    if exponent < _INFINITE_TAIL or not np.isfinite(variance):
        reason = f"The output's variance is infinite or too large to estimate, so it has no shares. {cure}"
        return undefined_shares(len(indices), reason)
    shares = Shares(mean, variance, indices, lower, upper)
    if exponent < _DOUBTFUL_TAIL:
        return shares.downgrade(
            f"The output's variance may be infinite, so its shares are unreliable. {cure}"
        )
    if (part := largest_part(values)) > _LARGEST_PART:
        return shares.downgrade(
            f"One of {len(values)} sampled values supplies {part:.0%} of the output's variance, so the "
            "indices may be further off than their intervals say. Use more samples, and look for outliers."
        )
    return shares


def _with_gaps(shares: Shares, tally: Tally, inputs: RandomInputs) -> Shares:
    if tally.gap_example is None:
        return shares
    warning = (
        f"The output had no finite value at {tally.gaps} of {tally.calls} points, such as "
        f"{_describe(tally.gap_example, inputs)}. These were left out, which can bias the indices. "
        "Mend the model there, or truncate the inputs."
    )
    if tally.infinite or tally.gaps > _HARMLESS_GAPS * tally.calls:
        return shares.downgrade(warning)
    return shares.downgrade(warning, Status.CONVERGED)


def _describe(point: Array, inputs: RandomInputs) -> str:
    """The few coordinates of a point that lie farthest in their tails."""
    extremity = [
        0.0 if marginal.is_constant else abs(marginal.to_normal(point[[column]])[0])
        for column, marginal in enumerate(inputs.marginals)
    ]
    return ", ".join(f"{inputs.names[i]} = {point[i]:.4g}" for i in np.argsort(extremity)[::-1][:3])
