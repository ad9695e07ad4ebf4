"""Method `auto` on a surrogate, for a fraction of the points that its usual effort takes."""

from dataclasses import replace
from functools import partial

import numpy as np

from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.second_opinion import distance_between
from betasurf_reliability.simulation.weighted import weighted_sampling
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction, Progress
from betasurf_surrogates.status import Status

_SURVEY_CALLS, _SHARPENING_CALLS = 200_000, 200_000
_SHARP = 0.015  # the width of an interval on β that the usual effort would hardly better


def sampled_beta(
    g: BatchFunction, inputs: RandomInputs, tolerance: float, rng: np.random.Generator, progress: Progress
) -> ReliabilityResult:
    """β to half the tolerance or better: a survey of all the inputs' space, sharpened about its design points.

    Importance sampling is blind to what lies behind no design point. So the usual effort is spent after all,
    unless it is sharp and the survey agrees with it.
    """
    auto = partial(failure_probability, g, inputs, progress=progress)
    survey_rng, sharp_rng = rng.spawn(2)
    survey = auto(tolerance=tolerance, samples=_SURVEY_CALLS, seed=survey_rng)
    if survey.status is Status.CONVERGED and survey.beta is not None and survey.design_points:
        sharp = weighted_sampling(
            "is",
            StandardLimitState(g, inputs, max_calls=_SHARPENING_CALLS),
            survey.design_points,
            samples=None,
            tolerance=tolerance / 2,
            effort=_SHARPENING_CALLS,
            rng=sharp_rng,
            progress=progress,
        )
        low, high = sharp.beta_interval or (None, None)
        agreed = sharp.status is Status.CONVERGED and not distance_between((low, high), survey.beta_interval)
        if agreed and low is not None and high is not None and high - low <= _SHARP:
            # What the survey found beyond it may be chance, or a small region that was missed.
            low, high = (min(low, survey.beta), high) if survey.beta > 0 else (low, max(high, survey.beta))
            if high - low <= tolerance / 2:
                calls = survey.calls + sharp.calls
                return replace(
                    sharp, beta_interval=(low, high), design_points=survey.design_points, calls=calls
                )
    return auto(tolerance=tolerance / 2, seed=rng)
