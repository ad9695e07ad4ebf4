"""A Gaussian or lognormal field in its own units, as a function of independent standard normal terms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.bounded import USUAL_WINDOW, BoundedField, bounded_field
from betasurf_surrogates.fields.conditioning import (
    EVERYWHERE,
    Measurements,
    Selection,
    conditional_covariance,
)
from betasurf_surrogates.fields.karhunen_loeve import (
    LOW_SHARE,
    MOST_TERMS,
    USUAL_SHARE,
    Expansion,
    has_closed_form,
    on_box,
    on_points,
)
from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.protocols import Array

Profile: TypeAlias = float | Callable[[Array], Array]
"""The same number everywhere, or a function of (points, coordinates) places."""

_SAMPLES_FOR_SHARE = 4000
_MOST_DISTORTION = 0.05


@dataclass(frozen=True)
class Marginal:
    """The law at a place. Mean and standard deviation are the field's own, also if it is lognormal."""

    mean: Profile
    std: Profile
    is_lognormal: bool = False

    def normal(self, places: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of the field, or of its logarithm."""
        mean, std = (
            np.zeros(len(places)) + (each(places) if callable(each) else each)
            for each in (self.mean, self.std)
        )
        if not (np.isfinite([mean, std]).all() and std.min() >= 0 and std.max() > 0):
            raise InputError.of("random_field.bad_moments")
        if not self.is_lognormal:
            return mean, std
        if mean.min() <= 0:
            raise InputError.of("random_field.lognormal_mean_not_positive", mean=mean.min())
        variance = np.log1p((std / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    @np.errstate(divide="ignore", invalid="ignore")
    def standard(self, places: Array, values: Array) -> Array:
        centre, spread = self.normal(places)
        standard = ((np.log(np.maximum(values, 0)) if self.is_lognormal else values) - centre) / spread
        return np.where(np.isnan(standard), 0.0, standard)

    def standardised(self, measured: Measurements | None) -> Measurements | None:
        if measured is None:
            return None
        places, errors = measured.places, measured.errors
        values, spread = self.standard(places, measured.values), self.normal(places)[1]
        if not (np.isfinite(values).all() and spread.min() > 0 and errors.min() >= 0):
            raise InputError.of("random_field.bad_measurement")
        if len(np.unique(exact := places[errors == 0], axis=0)) < len(exact):
            raise InputError.of("random_field.measured_twice")
        if self.is_lognormal:
            errors = np.sqrt(np.log1p((errors / measured.values) ** 2))
        return Measurements(places, values, errors / spread)


@dataclass(frozen=True, eq=False, repr=False)
class RandomField:
    points: Array  # (points, coordinates)
    standard: Expansion | BoundedField
    centre: Array  # at each point, of the field or of its logarithm
    spread: Array
    is_lognormal: bool
    share: float  # of the variance that is kept
    measured: Measurements | None
    warnings: tuple[Diagnostic, ...]

    def __repr__(self) -> str:
        return f"RandomField({len(self.points)} points, {self.terms} terms, share={self.share:.4f})"

    def __call__(self, z: Array, at: Selection = EVERYWHERE) -> Array:
        """The (..., points) values for (..., terms) standard normals."""
        values = self.centre[at] + self.spread[at] * self.standard(z, at)
        return np.exp(values) if self.is_lognormal else values

    @property
    def terms(self) -> int:
        return self.standard.terms


def expanded_field(
    kernel: Kernel,
    points: Array,
    marginal: Marginal,
    *,
    weights: Array | None = None,
    fills_box: bool = False,
    measured: Measurements | None = None,
    share: float = USUAL_SHARE,
    terms: int | None = None,
    affordable: int | None = None,
) -> RandomField:
    """By Karhunen-Loève expansion; in closed form where there is one, if the points fill the box around them."""
    centre, spread = marginal.normal(points)
    known = marginal.standardised(measured)
    # The closed form has endless terms, so it is never whole.
    if fills_box and share < 1 and known is None and has_closed_form(kernel, points):
        expansion = on_box(kernel, points, share=share, terms=terms, affordable=affordable)
    else:
        expansion = on_points(
            kernel, points, weights=weights, measured=known, share=share, terms=terms, affordable=affordable
        )
    lost = expansion.lost_variance
    if marginal.is_lognormal:  # or the dropped terms would lower the mean
        centre = centre + spread**2 * lost / 2
    warnings = _unlikely(known)
    if expansion.is_coarse:
        warnings += (
            Diagnostic(
                "random_field.coarse",
                terms=expansion.terms,
                share=expansion.share,
                worst_share=1 - lost.max(),
            ),
        )
    return RandomField(
        points, expansion, centre, spread, marginal.is_lognormal, expansion.share, measured, warnings
    )


def field_between(
    kernel: Kernel,
    points: Array,
    marginal: Marginal,
    lower: Array,
    upper: Array,
    *,
    measured: Measurements | None = None,
    window: int = USUAL_WINDOW,
) -> RandomField:
    """With one term per point. `marginal` is the law before the bounds cut it."""
    if len(points) > MOST_TERMS:
        raise InputError.of("random_field.too_many_bounded_points", most=MOST_TERMS)
    centre, spread = marginal.normal(points)
    if spread.min() == 0:
        raise InputError.of("random_field.zero_std_with_bounds")
    known = marginal.standardised(measured)
    low, high = (marginal.standard(points, bound) for bound in (lower, upper))
    if np.isneginf(high).any():
        raise InputError.of("random_field.lognormal_upper_not_positive")
    bounded = bounded_field(kernel, points, low, high, measured=known, window=window)
    free = bounded.without_bounds()
    shapes = free(np.eye(len(points))) - free(np.zeros(len(points)))
    z = np.random.default_rng(0).standard_normal((_SAMPLES_FOR_SHARE, len(points)))
    share = min(1.0, float(bounded(z).var(axis=0).sum() / (z @ shapes).var(axis=0).sum()))
    warnings = _unlikely(known)
    if (
        error := np.abs(shapes.T @ shapes - conditional_covariance(kernel, points, known)).max()
    ) > _MOST_DISTORTION:
        warnings += (Diagnostic("random_field.narrow_window", window=window, error=error),)
    if share < LOW_SHARE:
        warnings += (Diagnostic("random_field.narrow_bounds", share=share),)
    return RandomField(points, bounded, centre, spread, marginal.is_lognormal, share, measured, warnings)


def _unlikely(known: Measurements | None) -> tuple[Diagnostic, ...]:
    if known is None or (distance := np.max(np.abs(known.values) / np.hypot(1, known.errors))) < 5:
        return ()
    return (Diagnostic("random_field.unlikely_measurement", distance=distance),)
