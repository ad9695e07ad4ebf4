"""The analyses as plain functions of a callable and the random inputs, for notebooks with no study file."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from betasurf_reliability import methods
from betasurf_reliability.learning.active import learn_beta
from betasurf_reliability.learning.assessment import assess
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.sensitivity import surrogate_sensitivity
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.sensitivity import analysis
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.doe import plans
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.kriging.regressor import Kriging
from betasurf_surrogates.protocols import Array, BatchFunction

Inputs: TypeAlias = RandomInputs | Mapping[str, Distribution | Mapping[str, Any]]


def design(
    inputs: Inputs, runs: int | None = None, *, kind: plans.DesignKind = "lhs", seed: int = 0
) -> Array:
    """The points at which to run a model: one row per run, one column per input."""
    return plans.design(kind, as_random(inputs), runs, seed=seed)


def failure_probability(
    g: BatchFunction,
    inputs: Inputs,
    *,
    method: str = "auto",
    tolerance: float = 0.05,
    samples: int | None = None,
    seed: int = 0,
) -> ReliabilityResult:
    """β and Pf = P[g(X) <= 0], for a cheap `g` that maps an (n, d) array to n values.

    If `g` is a fitted surrogate, the interval and the status include its error.
    """
    random = as_random(inputs)
    if isinstance(g, Surrogate):
        return assess(_emulated(g, random), method=method, tolerance=tolerance, samples=samples, seed=seed)
    return methods.failure_probability(
        g, random, method=method, tolerance=tolerance, samples=samples, seed=seed
    )


def active_learning(
    model: BatchFunction,
    inputs: Inputs,
    *,
    threshold: float = 0.0,
    surrogate: Surrogate | None = None,
    tolerance: float = 0.05,
    max_runs: int | None = None,
    batch: int = 1,
    seed: int = 0,
) -> ReliabilityResult:
    """β and Pf = P[model(X) <= threshold] from as few calls of an expensive `model` as will do.

    `model` maps an (n, d) array to n values; NaN is a failed run and -inf a collapse. `surrogate` is an unfitted
    estimator, by default `Kriging()`. The result's `calls` counts the runs. Unlike a study, this stores none.
    """
    return learn_beta(
        model,
        as_random(inputs),
        Kriging() if surrogate is None else surrogate,
        threshold=threshold,
        tolerance=tolerance,
        max_runs=max_runs,
        batch=batch,
        seed=seed,
    )


def sensitivity(
    function: BatchFunction, inputs: Inputs, *, samples: int | None = None, seed: int = 0
) -> SensitivityResult:
    """Sobol indices of a cheap function or a fitted surrogate; Shapley and Kucherenko ones if inputs correlate."""
    random = as_random(inputs)
    if isinstance(function, Surrogate):
        return surrogate_sensitivity(_emulated(function, random), samples=samples, seed=seed)
    return analysis.sensitivity(function, random, samples=samples, seed=seed)


def as_random(inputs: Inputs) -> RandomInputs:
    return inputs if isinstance(inputs, RandomInputs) else RandomInputs(inputs)


def _emulated(surrogate: Surrogate, inputs: RandomInputs) -> SurrogateResponse:
    """The surrogate's columns are matched to the inputs by name where it has names, and else by position."""
    named = hasattr(surrogate, "feature_names_in_")
    names = surrogate.input_names(None if named else inputs.names)
    if not set(names) <= set(inputs.names):
        raise InputError(
            f"the surrogate takes {', '.join(names)}. Give a distribution for each, by that name."
        )
    columns = [inputs.names.index(name) for name in names]
    return SurrogateResponse.of_output(
        "y", FittedNode.of_fit(names, lambda x: x[:, columns], "y", surrogate), inputs
    )
