"""Cornell's second-moment index."""

import math

import numpy as np

from betasurf_reliability.design_points.differences import Differences
from betasurf_reliability.design_points.lockstep import run_together, value_at
from betasurf_reliability.limit_state import BudgetSpentError, StandardLimitState
from betasurf_reliability.result import ReliabilityResult, probability_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction
from betasurf_surrogates.status import Status


def cornell(g: BatchFunction, inputs: RandomInputs, *, max_calls: int | None = None) -> ReliabilityResult:
    """g at the means over the standard deviation of g linearised there. Failure is g <= 0."""
    stds = inputs.stds
    if not np.isfinite(stds).all():
        name = inputs.names[int(np.argmin(np.isfinite(stds)))]
        raise InputError.of("cornell.infinite_variance", name=name)
    normals = {
        name: Distribution("normal", mean=marginal.mean, std=marginal.std)
        for name, marginal in zip(inputs.names, inputs.marginals, strict=True)
    }
    limit_state = StandardLimitState(g, RandomInputs(normals), max_calls=max_calls)
    differences = Differences(exact_gradient=limit_state.exact_gradient)
    means = np.zeros(inputs.dimension)
    beta, status, warning = None, Status.NOT_CONVERGED, Diagnostic("cornell.no_gradient")
    try:
        [value] = run_together(limit_state, [value_at(means)])
        if math.isfinite(value):
            run_together(limit_state, [differences.measure_noise(means, np.random.default_rng(0))])
            [gradient] = run_together(limit_state, [differences.gradient(means, value)])
            if gradient is not None and np.linalg.norm(gradient) > 10 * differences.noise / differences.step:
                by_x = np.divide(gradient, stds, out=np.zeros_like(stds), where=stds > 0)
                beta, status = value / math.sqrt(by_x @ inputs.covariance @ by_x), Status.CONVERGED
                warning = Diagnostic("cornell.not_invariant")
    except BudgetSpentError:
        status, warning = Status.BUDGET_EXHAUSTED, Diagnostic("cornell.too_few_calls", calls=max_calls)
    pf = None if beta is None else probability_of(beta)
    return ReliabilityResult("cornell", beta, pf, status=status, warnings=(warning,), calls=limit_state.calls)
