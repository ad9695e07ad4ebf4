"""Sensitivity on surrogates, with a status that admits what they do not know."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_reliability.sensitivity.result import PartialCov, SensitivityResult
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array, Progress, Seed, no_progress
from betasurf_surrogates.status import Status, downgrade

_MOST_UNCOVERED = 0.2  # share of an input's probability
_MOST_UNANSWERED = 0.01


def surrogate_sensitivity(
    function: SurrogateResponse,
    *,
    samples: int | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> SensitivityResult:
    inputs = function.inputs
    x = inputs.sample(2000, 0)
    output, source = next(iter(function.sources.items()))
    surrogate = source.surrogate(output)
    takes_variables = inputs.independent and set(source.names) <= set(inputs.names)
    if takes_variables and np.array_equal(function(x), surrogate(source.features(x))):
        # The function is the surrogate itself, so a chaos can be read from its coefficients.
        own = sensitivity(
            surrogate, inputs.select(source.names), samples=samples, seed=seed, progress=progress
        )
        result = _over_all_inputs(own, list(inputs.factors))
    else:
        result = sensitivity(function, inputs, samples=samples, seed=seed, progress=progress)
    if uncovered := _uncovered(function, x):
        result = downgrade(result, Status.EXTRAPOLATED, uncovered)
    if (share := function.gaps(x).mean()) > _MOST_UNANSWERED:
        warning = Diagnostic("learning.output_guessed", share=share)
        result = downgrade(result, Status.NOT_CONVERGED, (warning,))
    return downgrade(result, *function.fit_status())


def _uncovered(function: SurrogateResponse, x: Array) -> tuple[Diagnostic, ...]:
    """A warning for each input of which much lies beyond the runs."""
    warnings = []
    for output, source in function.sources.items():
        domain, sample = source.surrogate(output).domain, source.features(x)
        edges = (domain.ranges + domain.limits) / 2
        shares = np.mean((sample < edges[:, 0]) | (sample > edges[:, 1]), axis=0)
        warnings += [
            Diagnostic("learning.input_not_covered", name=name, low=low, high=high, share=share)
            for name, share, (low, high) in zip(source.names, shares, domain.ranges, strict=True)
            if share > _MOST_UNCOVERED
        ]
    return tuple(dict.fromkeys(warnings))


def _over_all_inputs(result: SensitivityResult, names: Sequence[str]) -> SensitivityResult:
    """Add the independent inputs that the function does not take, and which so explain nothing."""
    if tuple(result.first) == tuple(names):
        return result
    zero = None if all(share is None for share in result.first.values()) else 0.0
    interval = None if zero is None else (0.0, 0.0)
    pairs = list(combinations(names, 2))
    return replace(
        result,
        first={name: result.first.get(name, zero) for name in names},
        total={name: result.total.get(name, zero) for name in names},
        first_interval={name: result.first_interval.get(name, interval) for name in names},
        total_interval={name: result.total_interval.get(name, interval) for name in names},
        second={pair: result.second.get(pair, result.second.get(pair[::-1], zero)) for pair in pairs},
        second_interval={
            pair: result.second_interval.get(pair, result.second_interval.get(pair[::-1], interval))
            for pair in pairs
        },
        spearman={name: result.spearman.get(name, zero) for name in names},
        partial_cov={name: result.partial_cov.get(name, PartialCov(zero, zero, zero)) for name in names},
    )
