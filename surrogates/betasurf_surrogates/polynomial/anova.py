"""Analysis of variance, and the backward elimination of terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from betasurf_surrogates.fitting.file_format import Record, entry, number, numbers
from betasurf_surrogates.fitting.runs import twin_groups
from betasurf_surrogates.polynomial.least_squares import LeastSquares
from betasurf_surrogates.protocols import Array, Indices

_ROUNDING = 1e-24  # share of a sum of squares


@dataclass(frozen=True)
class AnovaRow:
    """`ms`, `F` and `p` are None where they are undefined, as is any test against a zero residual."""

    source: str
    df: int
    ss: float
    ms: float | None = None
    F: float | None = None
    p: float | None = None


@dataclass(frozen=True, eq=False)
class SumsOfSquares:
    """Sequential sums: each term's is the fall in the residual when it joins the terms before it."""

    runs: int
    points: int
    terms: Array
    residual: float
    pure_error: float

    @classmethod
    def of(cls, fit: LeastSquares, x: Array, y: Array) -> Self:
        groups, centred = twin_groups(x), y - fit.mean
        pure_error = np.sum((centred - (np.bincount(groups, centred) / np.bincount(groups))[groups]) ** 2)
        terms = np.concatenate([[len(y) * fit.mean**2], fit.effects[1:] ** 2])
        return cls(len(y), int(groups.max()) + 1, terms, fit.residual_squares, float(pure_error))

    def table(self, term_names: Sequence[str]) -> tuple[AnovaRow, ...]:
        """The total is not corrected for the mean, so the constant has a row of its own."""
        zero = _ROUNDING * (self.terms[1:].sum() + 1e-6 * self.terms[0])

        def row(source: str, df: int, ss: float, error: AnovaRow | None = None) -> AnovaRow:
            ms = ss / df if df else None
            if ms is None or error is None or error.ms is None or error.ss <= zero:
                return AnovaRow(source, df, ss, ms)
            return AnovaRow(
                source, df, ss, ms, ms / error.ms, float(special.fdtrc(df, error.df, ms / error.ms))
            )

        residual = row("residual", self.runs - len(self.terms), self.residual)
        pure = row("pure error", self.runs - self.points, self.pure_error)
        return (
            *(row(name, 1, ss, residual) for name, ss in zip(term_names, self.terms.tolist(), strict=True)),
            residual,
            row("lack of fit", residual.df - pure.df, max(0.0, residual.ss - pure.ss), pure),
            pure,
            AnovaRow("total", self.runs, float(self.terms.sum()) + self.residual),
        )

    def to_dict(self) -> Record:
        return vars(self) | {"terms": self.terms.tolist()}

    @classmethod
    def from_dict(cls, record: Record, terms: int) -> Self:
        runs, points = entry(record, "runs", int), entry(record, "points", int)
        residual, pure_error = number(record, "residual"), number(record, "pure_error")
        return cls(runs, points, numbers(record, "terms", terms), residual, pure_error)


def significant_terms(fit: LeastSquares, runs: int, significance: float) -> Indices:
    """Drop the term with the weakest partial F, until all pass. A term stays while a multiple of it does."""
    terms = fit.basis.indices
    coefficients, covariance, residual = fit.coefficients, fit.root @ fit.root.T, fit.residual_squares
    # Against a residual that is only rounding, terms that are only rounding would pass by chance.
    floor = _ROUNDING * (fit.effects @ fit.effects + 1e-6 * runs * fit.mean**2)
    divides = np.array([(term <= terms).all(axis=1) for term in terms]) & ~np.eye(len(terms), dtype=bool)
    kept = np.ones(len(terms), dtype=bool)
    while 1 < kept.sum() < runs:
        free = np.flatnonzero(kept & ~divides[:, kept].any(axis=1))
        squares = coefficients[free] ** 2 / covariance[free, free]
        weakest, loss, freedom = free[squares.argmin()], squares.min(), runs - kept.sum()
        if loss > floor and special.fdtrc(1, freedom, loss * freedom / max(residual, floor)) <= significance:
            break
        pull = covariance[weakest] / covariance[weakest, weakest]
        coefficients = coefficients - pull * coefficients[weakest]
        covariance -= np.outer(pull, covariance[weakest])
        residual += loss
        kept[weakest] = False
    return terms[kept]
