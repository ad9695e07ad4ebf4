"""The sensitivity analysis of one output, by the best method that applies."""

import sys
from collections.abc import Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np

from betasurf_reliability.limit_state import require_count
from betasurf_reliability.sensitivity.coefficients import chaos_estimates
from betasurf_reliability.sensitivity.estimates import (
    IndexEstimates,
    constant_estimates,
    leading_columns,
    varying_columns,
)
from betasurf_reliability.sensitivity.partial_cov import USUAL_SLICES, partial_covs
from betasurf_reliability.sensitivity.result import (
    Interval,
    Pair,
    PartialCov,
    SensitivityMethod,
    SensitivityResult,
)
from betasurf_reliability.sensitivity.sampling import sampled_estimates
from betasurf_reliability.sensitivity.schemes import KucherenkoScheme, SobolScheme
from betasurf_reliability.sensitivity.spearman import spearman
from betasurf_reliability.sensitivity.surrogate_error import (
    check_input_tails,
    joint_samples,
    with_surrogate_error,
)
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.limits import require_drawable
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.protocols import (
    Array,
    BatchFunction,
    Indices,
    Progress,
    Seed,
    Uncertain,
    no_progress,
)

_WIDEST_HALF_WIDTH = 0.05
_SPEARMAN_POINTS = 2**14
Key = TypeVar("Key", str, Pair)


@np.errstate(all="ignore")  # values that are not finite are reported in the result
def sensitivity(
    function: BatchFunction,
    inputs: RandomInputs,
    *,
    samples: int | None = None,
    max_calls: int | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> SensitivityResult:
    """Share the variance of `function` among `inputs`, with 95 % intervals.

    A polynomial chaos built on these independent inputs is read from its coefficients. Anything else is
    sampled until the intervals are about ±0.002, or with `samples` base samples of 2d + 2 points each
    (6d if correlated). `function` is evaluated at no more than `max_calls` points. If it is `Uncertain`,
    the intervals include its error. A group of `inputs` counts as one input.
    """
    require_count("samples", samples)
    require_drawable(samples)
    require_count("max_calls", max_calls)
    rng, counted = np.random.default_rng(seed), _Counted(function, max_calls or sys.maxsize)
    varying = varying_columns(inputs)
    method: SensitivityMethod = "sampling" if inputs.independent else "kucherenko"
    # The two simple measures get a twentieth of the calls each.
    spare = counted.calls_left // 20
    partial = partial_covs(counted, inputs, slices=min(USUAL_SLICES, spare // len(inputs.factors)))
    ranks = _sampled_spearman(counted, inputs, min(_SPEARMAN_POINTS, spare), rng)
    if not varying.size:
        shares = constant_estimates(0, float(counted(inputs.means[None])[0]))
    elif isinstance(function, PolynomialChaos) and inputs.independent and function.inputs == inputs:
        method, shares = "chaos", chaos_estimates(function, varying[:, None] == leading_columns(inputs), rng)
    else:
        shares = _sample(counted, inputs, varying, samples, rng, progress)
    if isinstance(function, Uncertain):
        shares = check_input_tails(shares, inputs)
    return _named_result(method, _check_widths(shares), inputs, ranks, partial, counted.calls)


class _Counted:
    """A batch function that counts its points and checks the shape of its answer."""

    def __init__(self, function: BatchFunction, max_calls: int) -> None:
        self.function, self._max_calls = function, max_calls
        self.calls = 0

    def __call__(self, x: Array) -> Array:
        self.calls += len(x)
        y = np.asarray(self.function(x), dtype=float)
        if y.shape not in ((len(x),), (len(x), 1)):
            raise InputError.of("sobol.wrong_shape", rows=len(x), shape=y.shape)
        return y.ravel()

    @property
    def calls_left(self) -> int:
        return self._max_calls - self.calls


def _sampled_spearman(
    function: BatchFunction, inputs: RandomInputs, points: int, rng: np.random.Generator
) -> list[float | None]:
    if not points:
        return [None] * inputs.dimension
    x = design("sobol", inputs, points, seed=rng.spawn(1)[0])
    return spearman(x, function(x))


def _sample(
    counted: _Counted,
    inputs: RandomInputs,
    varying: Indices,
    samples: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> IndexEstimates:
    scheme = (SobolScheme if inputs.independent else KucherenkoScheme)(inputs, varying)
    surrogate = counted.function if isinstance(counted.function, Uncertain) else None
    affordable = counted.calls_left // scheme.blocks
    joint = 0 if surrogate is None else min(joint_samples(surrogate, scheme), affordable // 3)
    shares = sampled_estimates(
        counted, inputs, scheme, samples=samples, affordable=affordable - joint, rng=rng, progress=progress
    )
    if surrogate is None or np.isnan(shares.values).all():
        return shares
    return with_surrogate_error(shares, counted, surrogate, scheme, samples=joint, rng=rng)


def _check_widths(shares: IndexEstimates) -> IndexEstimates:
    half_widths = (np.clip(shares.upper, 0.0, 1.0) - np.clip(shares.lower, 0.0, 1.0)) / 2
    widest = np.max(half_widths, initial=0.0, where=~np.isnan(half_widths))
    if widest <= _WIDEST_HALF_WIDTH:
        return shares
    return shares.downgrade(Diagnostic("sobol.rough", half_width=widest))


def _named_result(
    method: SensitivityMethod,
    shares: IndexEstimates,
    inputs: RandomInputs,
    ranks: list[float | None],
    partial: dict[str, PartialCov],
    calls: int,
) -> SensitivityResult:
    """The result for every input, constants included, with the shares kept between 0 and 1."""
    names = list(inputs.factors)
    led = {columns[0]: name for name, columns in inputs.factors.items()}
    varying = [led[column] for column in varying_columns(inputs).tolist()]
    k = len(varying)
    table = np.clip([shares.values, shares.lower, shares.upper], 0.0, 1.0).T
    # A constant input explains nothing, unless there is nothing to explain.
    idle = np.full(3, np.nan if np.isnan(shares.values).all() else 0.0)
    first, first_interval = _named(names, varying, table[:k], idle)
    total, total_interval = _named(names, varying, table[k : 2 * k], idle)
    if inputs.independent:
        pairs = list(combinations(names, 2))
        stated = set(pairs)
        estimated = [pair if pair in stated else pair[::-1] for pair in combinations(varying, 2)]
        second, second_interval = _named(pairs, estimated, table[2 * k :], idle)
        shapley: dict[str, float | None] = {}
        shapley_interval: dict[str, Interval | None] = {}
    else:
        second, second_interval = {}, {}
        shapley, shapley_interval = _named(names, varying, table[2 * k :], idle)
    return SensitivityResult(
        method=method,
        mean=_defined(shares.mean),
        variance=_defined(shares.variance),
        first=first,
        total=total,
        second=second,
        shapley=shapley,
        first_interval=first_interval,
        total_interval=total_interval,
        second_interval=second_interval,
        shapley_interval=shapley_interval,
        spearman={name: None if name in inputs.groups else ranks[column] for column, name in led.items()},
        partial_cov=partial,
        status=shares.status,
        warnings=shares.warnings + (() if inputs.independent else (Diagnostic("sobol.correlated"),)),
        calls=calls,
    )


def _named(
    keys: Sequence[Key], estimated: Sequence[Key], table: Array, idle: Array
) -> tuple[dict[Key, float | None], dict[Key, Interval | None]]:
    """Values and intervals for all `keys`, from rows of (value, lower, upper) for the `estimated` ones."""
    rows = dict.fromkeys(keys, idle) | dict(zip(estimated, table, strict=True))
    return (
        {key: _defined(row[0]) for key, row in rows.items()},
        {key: None if np.isnan(row[0]) else (float(row[1]), float(row[2])) for key, row in rows.items()},
    )


def _defined(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
