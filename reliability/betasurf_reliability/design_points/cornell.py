"""Cornell's second-moment index."""

import math

import numpy as np

from betasurf_reliability.design_points.differences import Differences
from betasurf_reliability.design_points.lockstep import run_together, value_at
from betasurf_reliability.limit_state import BudgetSpentError, StandardLimitState
from betasurf_reliability.result import ReliabilityResult, probability_of
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction
from betasurf_surrogates.status import Status

_NOT_INVARIANT = (
    "Cornell's index linearises g at the means and ignores the shape of the distributions. It changes when "
    "the same limit state is written differently, as R - S or R/S - 1, and its Pf is exact only for a linear "
    'g of normal inputs. Use method "auto" for the true Pf.'
)


def cornell(g: BatchFunction, inputs: RandomInputs, *, max_calls: int | None = None) -> ReliabilityResult:
    """g at the means over the standard deviation of g linearised there. Failure is g <= 0."""
    stds = inputs.stds
    if not np.isfinite(stds).all():
        name = inputs.names[int(np.argmin(np.isfinite(stds)))]
        raise InputError(
            f'variable {name} has no finite variance, so use method "form" instead of "cornell".'
        )
    normals = {
        name: Distribution("normal", mean=marginal.mean, std=marginal.std)
        for name, marginal in zip(inputs.names, inputs.marginals, strict=True)
    }
    limit_state = StandardLimitState(g, RandomInputs(normals), max_calls=max_calls)
    differences = Differences(exact_gradient=limit_state.exact_gradient)
    means = np.zeros(inputs.dimension)
    beta, status, reason = None, Status.NOT_CONVERGED, "g is flat or has no finite value at the means"
    try:
        [value] = run_together(limit_state, [value_at(means)])
        if math.isfinite(value):
            run_together(limit_state, [differences.measure_noise(means, np.random.default_rng(0))])
            [gradient] = run_together(limit_state, [differences.gradient(means, value)])
            if gradient is not None and np.linalg.norm(gradient) > 10 * differences.noise / differences.step:
                by_x = np.divide(gradient, stds, out=np.zeros_like(stds), where=stds > 0)
                beta, status = value / math.sqrt(by_x @ inputs.covariance @ by_x), Status.CONVERGED
    except BudgetSpentError:
        status, reason = Status.BUDGET_EXHAUSTED, f"{max_calls} calls are too few for a gradient"
    if beta is None:
        warning = f'There is no Cornell index: {reason}. Use method "form" or "auto".'
        return ReliabilityResult(
            "cornell", None, None, status=status, warnings=(warning,), calls=limit_state.calls
        )
    return ReliabilityResult(
        "cornell", beta, probability_of(beta), warnings=(_NOT_INVARIANT,), calls=limit_state.calls
    )
