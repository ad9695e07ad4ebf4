"""How a fitted polynomial may differ from the true function."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, number, numbers, rounded
from betasurf_surrogates.fitting.runs import some_rows, twin_groups
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.least_squares import LeastSquares, centre
from betasurf_surrogates.polynomial.selection import best_correlated
from betasurf_surrogates.polynomial.terms import TermSpace
from betasurf_surrogates.polynomial.univariate import MAX_DEGREE, Family
from betasurf_surrogates.protocols import Array

_MOST_MODES = 48
_MOST_OMITTED = 80
_MOST_RUNS = 4000
_POWERS = np.array([[2], [3]])
_BEND_SHARE = (1 / 3, 1 / 12)  # a ridge fit's own modes already hold most of the high terms
_STRONGEST_BENDS = np.array([0.3, 0.1])
_UNSHOWN_BEND = 0.3  # of the strongest
_PLAIN_BEND = 10.0  # about the square of its t statistic
_TAMING = 4  # the flattest tail still grows as the prediction to the power 1 - 2 / _TAMING


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """The error is a sum of modes and bends with standard normal weights, plus `scatter` in a single run.

    A mode combines the fitted terms with likely terms that the fit left out. The two bends are the square and
    the cube of the standardised prediction: they stand for the many small omitted terms that add up in the
    tails, where failure lies. All is scaled to the cross-validated error, which includes the
    error of choosing the terms.
    """

    basis: Basis  # the fitted terms, then the omitted ones
    modes: Array  # (terms, modes)
    bends: Array  # (terms + 2, 2): each bend, less what the fitted terms would have absorbed of it
    mean: float
    spread: float
    scatter: float

    @classmethod
    def of(cls, fit: LeastSquares, families: Sequence[Family], x: Array, y: Array, held_out: Array) -> Self:
        noise, prior_error = _residual_scale(fit, x, y, held_out), _prior_error(x, y, held_out)
        mean, deviations = centre(y)
        spread = float(deviations.std()) or 1.0
        rows = some_rows(len(y), _MOST_RUNS)
        every_x, every_fitted = x, fit.basis.combine(fit.coefficients, x)
        every_bend = ((every_fitted - mean) / spread) ** _POWERS
        x, fitted = x[rows], every_fitted[rows]
        residuals, size = y[rows] - fitted, len(fit.basis)

        largest_first = fit.basis.indices[np.argsort(-np.abs(fit.coefficients))]
        offered = TermSpace.of(families, MAX_DEGREE).around(largest_first, 1000)
        omitted = best_correlated(families, offered, x, residuals, _MOST_OMITTED)
        basis = Basis(families, np.vstack([fit.basis.indices, omitted]))
        terms = basis.matrix(x)
        extras = np.vstack([terms[size:], every_bend[:, rows]])
        absorbed, mean_squares = _over_all_runs(fit, basis, every_x, every_bend)
        visible = extras - absorbed.T @ terms[:size]
        shares = _squared_correlations(visible, residuals) + 1 / len(x)

        omitted_shares = shares[:-2] / max(1.0, shares[:-2].sum())
        omitted_squares = np.maximum(1, mean_squares)
        omitted_sizes = max(noise, prior_error / 2) * np.sqrt(omitted_shares / omitted_squares)
        bend_shares = np.minimum(1, shares[-2:] + size / len(x)) * _BEND_SHARE[fit.penalties is not None]
        bend_squares = np.mean(visible[-2:] ** 2 * fit.inflation(x), axis=1) + 1e-12
        # Noise can hide a strong bend, but one is likely only where the residuals show some bending.
        shown = np.clip(len(x) * shares[-2:].max() / _PLAIN_BEND, _UNSHOWN_BEND, 1.0)
        bend_sizes = np.minimum(
            noise * np.sqrt(bend_shares / bend_squares), spread * shown * _STRONGEST_BENDS
        )

        effects = np.vstack([-absorbed, np.eye(len(extras))]) * np.concatenate([omitted_sizes, bend_sizes])
        own = np.hstack([noise * fit.root, prior_error * _silenced(fit)])
        modes = np.hstack([np.pad(own, ((0, len(omitted)), (0, 0))), effects[:-2, :-2]])
        scatter = noise * float(np.sqrt(max(0.5, 1 - omitted_shares.sum())))
        return cls(basis, rounded(_thinned(modes), 6), effects[:, -2:], mean, spread, scatter)

    def band(self, x: Array, predicted: Array, reach: float) -> tuple[Array, Array]:
        """How far below and above the prediction a new run may lie, at `reach` standard deviations."""
        steps = np.empty((2, len(x)))
        for part, modes, bends, level in self._errors(x, predicted):
            size = reach * np.sqrt(bends[0] ** 2 + bends[1] ** 2)
            bent = self.spread * _tamed(np.array([-size, size]), level)
            steps[:, part] = np.hypot(bent, reach * np.sqrt(self.scatter**2 + (modes**2).sum(axis=0)))
        return steps[0], steps[1]

    def draws(self, x: Array, predicted: Array, count: int, rng: np.random.Generator) -> Array:
        weights = rng.standard_normal((count, self.modes.shape[1] + len(_POWERS)))
        values = np.empty((count, len(x)))
        for part, modes, bends, level in self._errors(x, predicted):
            bent = self.spread * _tamed(weights[:, len(modes) :] @ bends, level)
            values[:, part] = predicted[part] + weights[:, : len(modes)] @ modes + bent
        return values

    def coefficient_errors(self, count: int, rng: np.random.Generator) -> Array:
        """(count, terms) draws of the modes alone; the bends matter only in the tails."""
        return np.asarray(rng.standard_normal((count, self.modes.shape[1])) @ self.modes.T)

    def _errors(self, x: Array, predicted: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        """For one chunk of rows after another: the modes and, standardised, the bends and the prediction."""
        for part, terms in self.basis.matrices(x):
            level = ((predicted[part] - self.mean) / self.spread).clip(-1e6, 1e6)
            bends = self.bends[:-2].T @ terms + self.bends[-2:].T @ level**_POWERS
            yield part, self.modes.T @ terms, bends / self.spread, level

    def to_dict(self) -> Record:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items() if name != "basis"}

    @classmethod
    def from_dict(cls, record: Record, basis: Basis) -> Self:
        mean, spread, scatter = (number(record, key) for key in ("mean", "spread", "scatter"))
        if spread <= 0:
            raise InputError.of("surrogate_file.bad_spread")
        modes, bends = numbers(record, "modes", len(basis), None), numbers(record, "bends", len(basis) + 2, 2)
        return cls(basis, modes, bends, mean, spread, scatter)


def _over_all_runs(fit: LeastSquares, basis: Basis, x: Array, bends: Array) -> tuple[Array, Array]:
    """How much of each omitted term and bend the fitted terms would have absorbed, and each such term's mean square.

    A share of the runs will not do: it may lack the few that determine some term.
    """
    size = len(fit.basis)
    overlaps, squares = np.zeros((size, len(basis) - size + len(bends))), np.zeros(len(basis) - size)
    for part, terms in basis.matrices(x):
        overlaps += terms[:size] @ np.vstack([terms[size:], bends[:, part]]).T
        squares += np.sum(terms[size:] ** 2, axis=1)
    return fit.root @ (fit.root.T @ overlaps), squares / len(x)


def _tamed(bends: Array, level: Array) -> Array:
    """Bends that may flatten a tail, but never turn it back towards the mean.

    Left alone, a cube of the wrong sign gives a draw that never fails, and so no upper bound on β.
    """
    inward = np.maximum(-bends * (level / (1 + level**2)), 1e-12)
    return np.asarray(bends * -np.expm1(-np.log1p(_TAMING * inward) / _TAMING) / inward)


def _residual_scale(fit: LeastSquares, x: Array, y: Array, held_out: Array) -> float:
    """The standard deviation of residuals at which least squares would expect the cross-validated errors."""
    tested = np.isfinite(held_out)
    if tested.any():
        variance = float(np.mean((y - held_out)[tested] ** 2 / fit.inflation(x[tested])))
        if not tested.all():  # the worst misses may be among the other runs
            variance = max(variance, fit.residual_squares / len(y))
        freedom = len(y) - len(fit.basis) if fit.penalties is None else len(y) // 2
    elif (freedom := int(twin_groups(x).max()) + 1 - len(fit.basis)) > 0:
        variance = fit.residual_squares / freedom
    else:
        return float(centre(y)[1].std())  # nothing is known of the error, so it may be as large as the signal
    student = special.stdtrit(max(2, freedom), 0.975) / special.ndtri(0.975)
    return float(np.sqrt(variance) * student)


def _prior_error(x: Array, y: Array, held_out: Array) -> float:
    """The part of the cross-validated error that is put down to a wrong prior, which few runs make likely."""
    misses = (y - held_out)[np.isfinite(held_out)]
    return float(np.sqrt(np.mean(misses**2))) * min(1.0, 3 * x.shape[1] / len(x)) if len(misses) else 0.0


def _silenced(fit: LeastSquares) -> Array:
    """Modes of unit total size for low terms that a ridge penalty may have silenced wrongly."""
    if fit.penalties is None:
        return fit.root[:, :0]
    degrees = fit.basis.indices.sum(axis=1)
    low = np.flatnonzero(degrees <= 2)
    peers = np.bincount(degrees)[degrees[low]]
    return np.asarray(fit.root @ fit.root[low].T * fit.penalties[low] / np.sqrt(2 * peers))


def _squared_correlations(rows: Array, values: Array) -> Array:
    squares = (np.einsum("tn,tn->t", rows, rows) + 1e-12) * (values @ values)
    return np.asarray((rows @ values) ** 2 / np.where(squares > 0, squares, 1))


def _thinned(modes: Array) -> Array:
    """Fewer modes that give every combination of terms about the same variance: a random projection."""
    count = modes.shape[1]
    if count <= _MOST_MODES:
        return modes
    projection = np.linalg.qr(np.random.default_rng(0).standard_normal((count, _MOST_MODES)))[0]
    return np.asarray(modes @ projection * np.sqrt(count / _MOST_MODES))
