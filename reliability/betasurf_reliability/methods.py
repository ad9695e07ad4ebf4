"""The one entrance to the reliability methods."""

from dataclasses import replace
from functools import partial

import numpy as np

from betasurf_reliability.design_points.cornell import cornell
from betasurf_reliability.design_points.form import form
from betasurf_reliability.design_points.moving_surface import moving_surface
from betasurf_reliability.design_points.sorm import second_order
from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.second_opinion import checked_sampling
from betasurf_reliability.simulation.automatic import checked_subset, simulate
from betasurf_reliability.simulation.estimate import check_options
from betasurf_reliability.simulation.monte_carlo import monte_carlo
from betasurf_reliability.simulation.schemes import SCHEMES
from betasurf_reliability.simulation.subset import subset_simulation
from betasurf_reliability.simulation.weighted import weighted_sampling
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction, Progress, Seed, no_progress
from betasurf_surrogates.status import Status

METHODS = ("auto", "cornell", "form", "sorm", "moving-rsm", "mc", "lhs", "subset", *SCHEMES)

_SMALL_EFFORT = 200_000


def failure_probability(
    g: BatchFunction,
    inputs: RandomInputs,
    *,
    method: str = "auto",
    tolerance: float = 0.05,
    samples: int | None = None,
    max_calls: int | None = None,
    cheap: bool = True,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """Beta and Pf = P[g <= 0] by one of `METHODS`.

    `auto` gives the true Pf by sampling, with FORM's design points attached; there `samples` caps the
    effort spent beyond the tolerance. A `cheap` g (a formula or a surrogate) gets a thorough search and
    a sampling error far under `tolerance`, and every method that has a blind spot is checked by another.
    Otherwise the work stops as soon as the tolerance is met.
    """
    if method not in METHODS:
        raise InputError(f"unknown reliability method '{method}'. {suggest(method, METHODS)}")
    check_options(samples, tolerance)
    if method == "cornell":
        return cornell(g, inputs, max_calls=max_calls)
    if method == "form":
        return form(g, inputs, seed=seed, max_calls=max_calls, thorough=cheap, progress=progress)
    if method == "moving-rsm":
        return moving_surface(g, inputs, tolerance=tolerance, max_calls=max_calls, progress=progress)
    if method in ("mc", "lhs") or (method == "subset" and not cheap):
        sample = subset_simulation if method == "subset" else partial(monte_carlo, latin=method == "lhs")
        return sample(
            g, inputs, samples=samples, tolerance=tolerance, max_calls=max_calls, seed=seed, progress=progress
        )

    limit_state = StandardLimitState(g, inputs, max_calls=max_calls)
    search_rng, rng = np.random.default_rng(seed).spawn(2)
    search_calls = max_calls if max_calls is None or method == "sorm" else max(1, max_calls // 2)
    search = form(
        g,
        inputs,
        seed=search_rng,
        max_calls=search_calls,
        thorough=cheap,
        every_curvature=method == "sorm",
        progress=progress,
    )
    limit_state.calls = search.calls
    if method == "auto" and not cheap and limit_state.is_linearisable and search.status is Status.CONVERGED:
        # The gradients have led to the regions of failure, which subset simulation would pay dearly to find again.
        method, samples = "is", None

    def second_opinion() -> ReliabilityResult | None:
        affordable = cheap and limit_state.remaining >= _SMALL_EFFORT
        return simulate(limit_state, search, tolerance, _SMALL_EFFORT, rng, progress) if affordable else None

    if method == "sorm":
        check = second_opinion() if search.status is Status.CONVERGED else None
        result = second_order(search, check, tolerance=tolerance)
    elif method == "subset":
        result = checked_subset(limit_state, search, tolerance, samples, rng, progress)
    elif method in SCHEMES:
        result = weighted_sampling(
            method,
            limit_state,
            search.design_points,
            samples=samples,
            tolerance=tolerance,
            effort=_SMALL_EFFORT if cheap else 0,
            rng=rng,
            progress=progress,
        )
        if result.status is not Status.NOT_CONVERGED and (check := second_opinion()):
            result = checked_sampling(result, check, tolerance)
    else:
        # Effort is counted in calls, not seconds, so that a seed gives the same answer on any machine.
        effort = (samples or int(np.clip(15e6 / inputs.dimension, 3e5, 2e6))) if cheap else 0
        result = simulate(limit_state, search, tolerance, effort, rng, progress)
    return replace(result, design_points=search.design_points, calls=limit_state.calls)
