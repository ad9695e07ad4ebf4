"""A standard normal field as a sum of fixed shapes with independent standard normal factors."""

from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np
from scipy.optimize import brentq

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.conditioning import (
    EVERYWHERE,
    NUGGET,
    Measurements,
    Selection,
    conditional_covariance,
    kriging_weights,
)
from betasurf_surrogates.fields.eigenpairs import leading_factor, repeats
from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.protocols import Array

USUAL_SHARE = 0.95
WHOLE_SHARE = 1 - 1e-6
MOST_TERMS = 1000
_MOST_POINTS = 12_000  # their covariance matrix takes 1.2 GB
LOW_SHARE, _LOW_SHARE_AT_A_POINT = 0.9, 0.5
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Expansion:
    shapes: Array  # (terms, points), each eigenfunction times the root of its eigenvalue
    eigenvalues: Array  # as shares of the whole variance
    mean: Array  # at each point; not zero if the field is conditioned
    variance: Array  # at each point, had no term been dropped

    def __repr__(self) -> str:
        return f"Expansion({self.terms} terms, share={self.share:.4f})"

    def __call__(self, z: Array, at: Selection = EVERYWHERE) -> Array:
        """The (..., points) values for (..., terms) standard normals."""
        return self.mean[at] + z @ self.shapes[:, at]

    @property
    def terms(self) -> int:
        return len(self.shapes)

    @property
    def share(self) -> float:
        return min(1.0, float(self.eigenvalues.sum()))

    @property
    def kept_variance(self) -> Array:
        return np.asarray(np.sum(self.shapes**2, axis=0))

    @property
    def lost_variance(self) -> Array:
        return np.maximum(self.variance - self.kept_variance, 0.0)

    @property
    def is_whole(self) -> bool:
        return self.share >= WHOLE_SHARE - _ROUNDING and not self.is_coarse

    @cached_property
    def is_coarse(self) -> bool:
        """Whether so much is dropped that the kept terms say little of the field."""
        return bool(self.share < LOW_SHARE or self.lost_variance.max() > 1 - _LOW_SHARE_AT_A_POINT)


def on_points(
    kernel: Kernel,
    points: Array,
    *,
    weights: Array | None = None,
    measured: Measurements | None = None,
    share: float = USUAL_SHARE,
    terms: int | None = None,
    affordable: int | None = None,
) -> Expansion:
    """From the eigenpairs of W^½ C W^½, where W holds the length, area or volume that each point stands for.

    C is conditioned before it is expanded, so that any number of terms honours the measurements.
    Terms beyond the `affordable` ones are kept only as far as `USUAL_SHARE` needs them.
    """
    if len(points) > _MOST_POINTS:
        raise InputError.of("random_field.too_many_points", points=len(points), most=_MOST_POINTS)
    weights = np.ones(len(points)) if weights is None else weights
    if weights.shape != (len(points),) or not np.all(weights > 0):
        raise InputError.of("random_field.bad_weights", points=len(points))
    measured = measured or Measurements(points[:0], np.empty(0), np.empty(0))
    pulls, _ = kriging_weights(kernel, measured.places, measured.errors, points)
    matrix = conditional_covariance(kernel, points, measured)
    variance = np.maximum(np.diag(matrix), 0.0)
    if variance.max() < 10 * NUGGET:
        raise InputError.of("random_field.nothing_random")
    roots = np.sqrt(weights / (weights @ variance))
    matrix *= roots
    matrix *= roots[:, None]
    factor = leading_factor(matrix, partial(_count, share=share, terms=terms, affordable=affordable))
    _check_count(factor.shape[1])
    return Expansion(factor.T / roots, np.sum(factor**2, axis=0), measured.values @ pulls, variance)


def on_box(
    kernel: Kernel,
    points: Array,
    *,
    share: float = USUAL_SHARE,
    terms: int | None = None,
    affordable: int | None = None,
) -> Expansion:
    """In closed form on the line, rectangle or box around the points, for which `has_closed_form` must hold."""
    low, high = points.min(axis=0), points.max(axis=0)
    spans = (high - low) / kernel.lengths(len(low))
    axes = np.flatnonzero(spans)
    roots = [frequencies(spans[axis], MOST_TERMS + 1) for axis in axes]
    lines = [2 * spans[axis] / (spans[axis] ** 2 + root**2) for axis, root in zip(axes, roots, strict=True)]
    values, orders = reduce(_largest_products, lines, (np.ones(1), np.empty((1, 0), dtype=int)))
    count = _count(values, share=share, terms=terms, affordable=affordable)
    _check_count(count)
    shapes = np.sqrt(values[:count, None]) * np.ones(len(points))
    for axis, root, order in zip(axes, roots, orders[:count].T, strict=True):
        place = (points[:, axis] - low[axis]) / (high - low)[axis] - 0.5
        frequency, is_even = root[order, None], order[:, None] % 2 == 0
        norm = np.sqrt((1 + np.where(is_even, 1, -1) * np.sin(frequency) / frequency) / 2)
        shapes *= np.where(is_even, np.cos(frequency * place), np.sin(frequency * place)) / norm
    return Expansion(shapes, values[:count], np.zeros(len(points)), np.ones(len(points)))


def has_closed_form(kernel: Kernel, points: Array) -> bool:
    """True of the exponential kernel on a line, or as a product."""
    directions = int(np.count_nonzero(np.ptp(points, axis=0) / kernel.lengths(points.shape[1])))
    is_product = isinstance(kernel.length, tuple) or directions == 1
    return kernel.kind == "exponential" and is_product and directions > 0


def frequencies(span: float, count: int) -> Array:
    """Of the eigenfunctions of exp(-span·|d|) on a line of length 1, which are cosines and sines by turns."""

    def excess(offset: float, order: int) -> float:
        return float(offset - 2 * np.arctan2(span, order * np.pi + offset))

    return np.array([i * np.pi + brentq(excess, 0, np.pi, args=(i,), xtol=1e-15) for i in range(count)])


def _largest_products(so_far: tuple[Array, Array], line: Array) -> tuple[Array, Array]:
    """Eigenvalues with one more axis, and each one's order along every axis. Equal ones go by those orders."""
    values, orders = so_far
    products = np.outer(values, line).ravel()
    ranked = np.argsort(-products)[: MOST_TERMS + 1]
    ranked = np.concatenate([np.sort(ranked[run]) for run in repeats(products[ranked])])
    before, own = np.divmod(ranked, len(line))
    return products[ranked], np.column_stack([orders[before], own])


def _count(values: Array, *, share: float, terms: int | None, affordable: int | None) -> int:
    """A share never parts equal eigenvalues, as that would make a symmetric structure's field lopsided."""
    if terms is not None:
        return terms
    usual, enough = np.searchsorted(np.cumsum(values), np.array([USUAL_SHARE, share]) - _ROUNDING)
    if affordable is not None:
        enough = min(enough, max(usual, affordable - 1))
    return next((int(run[-1]) + 1 for run in repeats(values) if run[-1] >= enough), len(values))


def _check_count(terms: int) -> None:
    if terms > MOST_TERMS:
        raise InputError.of("random_field.too_many_terms", most=MOST_TERMS)
