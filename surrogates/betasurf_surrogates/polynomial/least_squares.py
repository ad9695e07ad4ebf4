"""Least squares on a basis, in memory that does not grow with the number of runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack, solve_triangular

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.runs import chunks, is_constant, twin_groups
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.protocols import Array, Indices

MOST_FULL_TERMS = 2000
_DEPENDENT = 1e-8  # share of a column's length that the columns before it must leave unexplained
_SMALLEST_SPARE = 1e-8  # 1 - leverage, below which the fit cannot do without the run


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """The QR factors of a fit whose first term is the constant."""

    basis: Basis
    triangle: Array  # R
    effects: Array  # Q' (y - mean)
    mean: float
    residual_squares: float
    penalties: Array | None

    @classmethod
    def of(cls, basis: Basis, x: Array, y: Array, penalties: Array | None = None) -> "LeastSquares":
        """Minimise the squared residuals, plus `penalties` times the squared coefficients."""
        mean, centred = centre(y)
        size = len(basis)
        stacked = np.zeros((size + 1, size + 1))
        if penalties is not None:
            stacked[:size, :size] = np.diag(np.sqrt(penalties))
        for part in chunks(len(x), 2048):
            rows = np.vstack([basis.matrix(x[part]), centred[part]]).T
            stacked = lapack.dtpqrt(0, min(32, size), stacked, rows)[0]  # R of the old R stacked on the rows
        residual_squares = float(stacked[size, size] ** 2)
        return cls(basis, stacked[:size, :size], stacked[:size, size], mean, residual_squares, penalties)

    def dependent_term(self) -> int | None:
        """The first term that the runs cannot tell from those before it."""
        dependent = np.abs(np.diag(self.triangle)) <= _DEPENDENT * np.linalg.norm(self.triangle, axis=0).max()
        return int(dependent.argmax()) if dependent.any() else None

    @cached_property
    def coefficients(self) -> Array:
        coefficients: Array = solve_triangular(self.triangle, self.effects)
        coefficients[0] += self.mean
        return coefficients

    @cached_property
    def root(self) -> Array:
        """The inverse of R: root @ root.T is the coefficients' covariance for residuals of unit variance."""
        return np.asarray(lapack.dtrtri(self.triangle)[0])

    def inflation(self, x: Array) -> Array:
        """The variance of each run's error when it and its twins are left out, in residual variances."""
        leverages, spare = self._leverages(x, twin_groups(x))
        return 1 + leverages / np.maximum(spare, 1e-14)

    def leave_one_out(self, x: Array, y: Array) -> Array:
        """Each run as predicted by these terms without it and its twins; all NaN if one is indispensable."""
        groups = twin_groups(x)
        leverages, spare = self._leverages(x, groups)
        if self.penalties is None and spare.min() < _SMALLEST_SPARE:
            return np.full(len(y), np.nan)
        fitted = self.basis.combine(self.coefficients, x)
        return np.asarray(
            fitted - np.bincount(groups, y - fitted)[groups] * leverages / np.maximum(spare, 1e-14)
        )

    def _leverages(self, x: Array, groups: Indices) -> tuple[Array, Array]:
        """Each run's leverage, and 1 less the leverage of its whole group of twins."""
        parts = [((self.root.T @ terms) ** 2).sum(axis=0) for _, terms in self.basis.matrices(x)]
        leverages = np.concatenate(parts)
        return leverages, 1.0 - np.bincount(groups, leverages)[groups].astype(float)


def centre(y: Array) -> tuple[float, Array]:
    """The mean and the deviations from it, which for a constant output are exactly zero."""
    if is_constant(y):
        return float(y[0]), np.zeros(len(y))
    return float(y.mean()), y - y.mean()


def require_runs(terms: int, x: Array, model: Diagnostic, alternative: Diagnostic) -> None:
    """Refuse a fit of all `terms` that the runs cannot determine, or that is too large to be of use."""
    points = int(twin_groups(x).max()) + 1
    if points < terms:
        runs = Diagnostic(
            "polynomial.runs" if points == len(x) else "polynomial.distinct_points",
            points=points,
            runs=len(x),
        )
        raise InputError.of(
            "polynomial.too_few_runs",
            model=model,
            terms=terms,
            runs=runs,
            sound=2 * terms,
            alternative=alternative,
        )
    if terms > MOST_FULL_TERMS:
        raise InputError.of(
            "polynomial.too_many_terms",
            model=model,
            terms=terms,
            most=MOST_FULL_TERMS,
            alternative=alternative,
        )
