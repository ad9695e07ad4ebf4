"""Latin hypercube samples: one value from each equally likely slice of every input."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.doe.annealing import correlated_ranks, correlation_error
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Seed

Variant: TypeAlias = Literal["random", "mean", "median"]

_NOTABLE_ERROR = 0.1
_NORMAL_REACH = 9.0  # the probability beyond is 1e-19
_PANELS = 36
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class LatinHypercube:
    """Physical points, and how far their Spearman matrix is from the inputs' own."""

    points: Array = field(repr=False)
    rms_error: float
    largest_error: float
    warnings: tuple[Diagnostic, ...]


def latin_hypercube(
    inputs: RandomInputs, runs: int, *, variant: Variant = "random", seed: Seed = 0, spread: float = 1.0
) -> LatinHypercube:
    """`runs` points whose rank correlation is annealed towards that of `inputs`, be it zero.

    `variant` says which value stands for a slice. `spread` scales the standard normal coordinates.
    """
    rng = np.random.default_rng(seed)
    points = np.column_stack([_slice_values(each, runs, variant, spread, rng) for each in inputs.marginals])
    varying = np.flatnonzero([not each.is_constant for each in inputs.marginals])
    target = inputs.rank_correlation[np.ix_(varying, varying)]
    ranks = correlated_ranks(target, runs, rng)
    points[:, varying] = points[ranks, varying]
    if len(varying) < 2:
        return LatinHypercube(points, 0.0, 0.0, ())
    errors = np.abs(correlation_error(ranks, target)[np.triu_indices(len(varying), 1)])
    warning = Diagnostic("doe.correlation_missed", runs=runs, inputs=len(varying), error=errors.max())
    notable = errors.max() > _NOTABLE_ERROR or runs <= len(varying)
    return LatinHypercube(
        points, float(np.sqrt(np.mean(errors**2))), float(errors.max()), (warning,) if notable else ()
    )


def slice_means(marginal: Distribution, slices: int, *, spread: float = 1.0) -> Array:
    """The mean of each equally likely slice, in rising order, by quadrature over the normal coordinate."""
    if marginal.is_constant:
        return np.full(slices, marginal.mean)
    cuts = ndtri(np.arange(1, slices) / slices)
    edges = np.union1d(cuts, np.linspace(-_NORMAL_REACH, _NORMAL_REACH, _PANELS + 1))
    starts, widths = edges[:-1, None], np.diff(edges)[:, None]
    z = (starts + widths * (_NODES + 1) / 2).ravel()
    weights = (widths * _WEIGHTS).ravel() * np.exp(-(z**2) / 2)
    owner = np.searchsorted(cuts, z)
    return np.bincount(owner, weights * marginal.from_normal(spread * z)) / np.bincount(owner, weights)


def _slice_values(
    marginal: Distribution, slices: int, variant: Variant, spread: float, rng: np.random.Generator
) -> Array:
    if variant == "mean":
        return slice_means(marginal, slices, spread=spread)
    within = rng.uniform(1e-9, 1 - 1e-9, slices) if variant == "random" else 0.5
    return marginal.from_normal(spread * ndtri((np.arange(slices) + within) / slices))
