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
from betasurf_surrogates.fitting.foreign import Regressor, as_surrogate
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.kriging.regressor import Kriging
from betasurf_surrogates.protocols import Array, BatchFunction

Inputs: TypeAlias = RandomInputs | Mapping[str, Distribution | Mapping[str, Any]]


def design(
    inputs: Inputs, runs: int | None = None, *, kind: plans.DesignKind = "lhs", seed: int = 0
) -> Array:
    """A design of experiments: the points at which to run a model.

    Parameters
    ----------
    inputs : RandomInputs or mapping
        The d random inputs. A mapping gives each name a `Distribution`, or the keys of one.
    runs : int, optional
        The classical plans have a size of their own.
    kind : str
        Such as ``"lhs"``, a Latin hypercube (McKay, Beckman and Conover 1979), or ``"sobol"``.
    seed : int

    Returns
    -------
    ndarray, shape (runs, d)

    Examples
    --------
    >>> bs.design({"E": {"dist": "lognormal", "mean": 210, "cov": 0.05}}, 8).shape
    (8, 1)
    """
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
    """β and Pf = P[g(X) <= 0] of a cheap limit state.

    Parameters
    ----------
    g : callable or fitted surrogate
        Maps an (n, d) array to (n,) margins. A surrogate's error enters the interval and the status.
    inputs : RandomInputs or mapping
    method : str
        ``"auto"`` simulates the true Pf. Others include ``"form"`` (Hasofer and Lind 1974), ``"sorm"``
        (Breitung 1984), ``"mc"``, ``"is"`` and ``"subset"`` (Au and Beck 2001).
    tolerance : float
        The half-width wanted of the 95 % interval on β.
    samples : int, optional
        A fixed effort for a simulation.
    seed : int

    Returns
    -------
    ReliabilityResult
        With ``beta``, ``pf``, ``beta_interval``, ``design_points``, ``status`` and ``warnings``.

    Examples
    --------
    >>> inputs = {"R": {"dist": "normal", "mean": 300, "std": 30}, "S": {"dist": "normal", "mean": 150, "std": 40}}
    >>> round(bs.failure_probability(lambda x: x[:, 0] - x[:, 1], inputs, method="form").beta, 3)
    3.0
    """
    random = as_random(inputs)
    if isinstance(g, Surrogate):
        return assess(_as_response(g, random), method=method, tolerance=tolerance, samples=samples, seed=seed)
    return methods.failure_probability(
        g, random, method=method, tolerance=tolerance, samples=samples, seed=seed
    )


def active_learning(
    model: BatchFunction,
    inputs: Inputs,
    *,
    threshold: float = 0.0,
    surrogate: Surrogate | Regressor | None = None,
    tolerance: float = 0.05,
    max_runs: int | None = None,
    batch: int = 1,
    seed: int = 0,
) -> ReliabilityResult:
    """β and Pf = P[model(X) <= threshold] from as few calls of an expensive model as will do.

    This is active-learning reliability in the manner of AK-MCS (Echard, Gayton and Lemaire 2011), with runs chosen
    by stepwise uncertainty reduction (Bect et al. 2012). A study makes the same runs, and also stores them.

    Parameters
    ----------
    model : callable
        Maps an (n, d) array to (n,) values. NaN is a failed run and -inf a collapse.
    inputs : RandomInputs or mapping
    threshold : float
    surrogate : estimator, optional
        Unfitted; by default ``Kriging()``. Any regressor will do that has ``fit(X, y)`` and
        ``predict(X, return_std=True)``, such as scikit-learn's Gaussian process.
    tolerance : float
        The half-width wanted of the 95 % interval on β.
    max_runs : int, optional
        A hard budget; by default 300, or 3 d if that is more.
    batch : int
        The rows that `model` is given at a time, after the first design.
    seed : int

    Returns
    -------
    ReliabilityResult
        As from `failure_probability`. Its ``calls`` counts the model's runs.

    Examples
    --------
    >>> inputs = {"R": {"dist": "normal", "mean": 300, "std": 30}, "S": {"dist": "normal", "mean": 150, "std": 40}}
    >>> result = bs.active_learning(lambda x: x[:, 0] - x[:, 1], inputs)
    >>> round(result.beta, 1), result.status, result.calls < 25
    (3.0, 'converged', True)
    """
    random = as_random(inputs)
    return learn_beta(
        model,
        random,
        Kriging() if surrogate is None else as_surrogate(surrogate, random.dimension),
        threshold=threshold,
        tolerance=tolerance,
        max_runs=max_runs,
        batch=batch,
        seed=seed,
    )


def sensitivity(
    function: BatchFunction, inputs: Inputs, *, samples: int | None = None, seed: int = 0
) -> SensitivityResult:
    """Sobol indices (Sobol 1993); for correlated inputs, Kucherenko's indices and Shapley effects (Owen 2014).

    Parameters
    ----------
    function : callable or fitted surrogate
        Cheap, and maps an (n, d) array to (n,) values. A surrogate's error enters the intervals.
    inputs : RandomInputs or mapping
    samples : int, optional
        Base samples, where the indices are sampled.
    seed : int

    Returns
    -------
    SensitivityResult
        With ``first``, ``total`` and their intervals by input, and ``mean``, ``variance`` and ``status``.

    Examples
    --------
    >>> inputs = {"R": {"dist": "normal", "mean": 300, "std": 30}, "S": {"dist": "normal", "mean": 150, "std": 40}}
    >>> round(bs.sensitivity(lambda x: x[:, 0] - x[:, 1], inputs).total["S"], 2)
    0.64
    """
    random = as_random(inputs)
    if isinstance(function, Surrogate):
        return surrogate_sensitivity(_as_response(function, random), samples=samples, seed=seed)
    return analysis.sensitivity(function, random, samples=samples, seed=seed)


def as_random(inputs: Inputs) -> RandomInputs:
    return inputs if isinstance(inputs, RandomInputs) else RandomInputs(inputs)


def _as_response(surrogate: Surrogate, inputs: RandomInputs) -> SurrogateResponse:
    """The surrogate's columns are matched to the inputs by name where it has names, and else by position."""
    named = hasattr(surrogate, "feature_names_in_")
    names = surrogate.input_names(None if named else inputs.names)
    if not set(names) <= set(inputs.names):
        raise InputError.of("analyses.inputs_of_surrogate", names=names)
    columns = [inputs.names.index(name) for name in names]
    return SurrogateResponse.of_output(
        "y", FittedNode.of_fit(names, lambda x: x[:, columns], "y", surrogate), inputs
    )
