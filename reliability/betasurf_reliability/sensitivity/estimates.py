"""Shares of variance as the estimators hand them over, before they get names."""

from dataclasses import dataclass, replace

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Indices, Mask
from betasurf_surrogates.status import Status, worst

QUANTILES = (0.025, 0.975)
_ROUNDING_ULPS = 32


@dataclass(frozen=True)
class IndexEstimates:
    """Estimates for the k inputs that vary. NaN is undefined.

    `values`, `lower` and `upper` hold k first-order indices, k total ones, and then either the second-order
    indices in the order of `np.triu_indices(k, 1)` or, for correlated inputs, k Shapley effects.
    """

    mean: float
    variance: float
    values: Array
    lower: Array
    upper: Array
    status: Status = Status.CONVERGED
    warnings: tuple[Diagnostic, ...] = ()

    def downgrade(self, warning: Diagnostic, status: Status = Status.NOT_CONVERGED) -> "IndexEstimates":
        """The same shares with one more warning, and a status no better than `status`."""
        return replace(self, status=worst(self.status, status), warnings=(*self.warnings, warning))


def varying_columns(inputs: RandomInputs) -> Indices:
    """The inputs that vary, sorted by name so that not even the sampling error depends on their order.

    A group's first column stands for all of it.
    """
    leaders = np.array([columns[0] for _, columns in sorted(inputs.factors.items())])
    return leaders[[not inputs.marginals[column].is_constant for column in leaders]]


def leading_columns(inputs: RandomInputs) -> Indices:
    """For each input its own column, or the first of its group."""
    leaders = np.empty(inputs.dimension, dtype=np.intp)
    for columns in inputs.factors.values():
        leaders[columns] = columns[0]
    return leaders


def undefined_estimates(
    count: int,
    reason: Diagnostic,
    *,
    mean: float = np.nan,
    variance: float = np.nan,
    status: Status = Status.NOT_CONVERGED,
) -> IndexEstimates:
    """`count` shares that have no value, and why."""
    nothing = np.full(count, np.nan)
    return IndexEstimates(mean, variance, nothing, nothing, nothing, status, (reason,))


def constant_estimates(count: int, value: float) -> IndexEstimates:
    """The shares of an output that has no variance to share."""
    return undefined_estimates(count, Diagnostic("sobol.constant", value=value), mean=value, variance=0.0)


def is_rounding(scatter: Array | float, size: Array | float) -> Mask:
    """Whether `scatter` among numbers of this `size` could be rounding error alone."""
    return np.asarray(scatter <= _ROUNDING_ULPS * np.finfo(float).eps * np.abs(size))
