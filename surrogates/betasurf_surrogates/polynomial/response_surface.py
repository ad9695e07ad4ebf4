"""Classical first- and second-order response surfaces."""

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.fitting.quality import Remark
from betasurf_surrogates.fitting.runs import is_constant
from betasurf_surrogates.polynomial.anova import AnovaRow, SumsOfSquares, significant_terms
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.equation import format_sum, power_coefficients, term_name
from betasurf_surrogates.polynomial.expansion import PolynomialSurrogate
from betasurf_surrogates.polynomial.least_squares import MOST_FULL_TERMS, LeastSquares, require_runs
from betasurf_surrogates.polynomial.univariate import Family, legendre
from betasurf_surrogates.protocols import Array, Indices

_EQUATION_ERROR = 1e-8  # share of the output's spread


class ResponseSurface(PolynomialSurrogate):
    """A classical response surface: a polynomial of degree 1 or 2, fitted by least squares.

    `fit(X, y)` takes (n, d) inputs in any units and n values. `predict(X)` returns n values, and with
    `return_std=True` also the standard deviations of their errors. `quality()` gives the cross-validated Q².
    `equation()` writes it out, and `anova()` gives its analysis of variance.

    Parameters
    ----------
    degree : {1, 2}, optional
        A stated degree is fitted or refused. By default the surface is the full quadratic or, with a warning,
        the fullest simpler one that the runs determine.
    cross_terms : bool, optional
        Whether there are products of two inputs. By default there are at degree 2 only.
    eliminate : bool, default False
        Whether to drop weak terms, by backward elimination with partial F tests.
    significance : float, default 0.05
        The p-value above which a term is dropped.

    Attributes
    ----------
    coefficients_ : ndarray of shape (terms,)
        In the units of the runs: constant, linear terms, squares, cross terms.
    multi_indices_ : ndarray of shape (terms, d)
        The power of each input in each term.

    References
    ----------
    Box and Draper (1987), Empirical Model-Building and Response Surfaces.

    Examples
    --------
    >>> x = np.arange(5.0)[:, None]
    >>> print(bs.ResponseSurface().fit(x, 1 + 2 * x[:, 0] + 3 * x[:, 0] ** 2).coefficients_.round(6))
    [1. 2. 3.]
    """

    kind = "rsm"
    _squares: SumsOfSquares

    def __init__(
        self,
        degree: int | None = None,
        cross_terms: bool | None = None,
        eliminate: bool = False,
        significance: float = 0.05,
    ) -> None:
        self.degree = degree
        self.cross_terms = cross_terms
        self.eliminate = eliminate
        self.significance = significance

    @property
    def coefficients_(self) -> Array:
        """In the user's units, for the powers `multi_indices_`: constant, linear, squares, cross terms."""
        return power_coefficients(self._basis, self._coefficients)

    def term_names(self, names: Sequence[str] | None = None) -> tuple[str, ...]:
        return tuple(term_name(term, self.input_names(names)) for term in self.multi_indices_)

    def anova(self, names: Sequence[str] | None = None) -> tuple[AnovaRow, ...]:
        """A row for each term, then residual, lack of fit, pure error and total."""
        sources = self.term_names(names)
        return self._squares.table(sources)

    def equation(self, names: Sequence[str] | None = None, output: str = "y") -> str:
        """The surface as an expression, with enough digits to reproduce it over the range of the runs."""
        names = self.input_names(names)
        reach = np.abs(self.domain.ranges).max(axis=1)
        error = _EQUATION_ERROR * float(np.linalg.norm(self._coefficients[1:]))
        return f"{output} = {format_sum(self.multi_indices_, self.coefficients_, names, reach, error)}"

    def fixed_terms(self, dimension: int) -> int:
        return _term_count(dimension, *self._form) if self.degree or self.cross_terms else 0

    def suited_to(self, x: Array, points: int) -> Self:
        """With its form stated, or a fold with fewer runs might test a simpler one than is used."""
        varying, most = int(np.count_nonzero(~is_constant(x))), min(points / 1.5, MOST_FULL_TERMS)
        degree = 2 if _term_count(varying, 2, False) <= most else 1
        return type(self)(degree, cross_terms=_term_count(varying, 2, True) <= most)

    @property
    def _form(self) -> tuple[int, bool]:
        """The degree, and whether there are cross terms, of the fullest surface that the settings allow."""
        return self.degree or 2, self.degree != 1 if self.cross_terms is None else bool(self.cross_terms)

    def _fit(self, x: Array, y: Array) -> None:
        if self.degree not in (None, 1, 2):
            raise InputError.of("polynomial.bad_surface_degree", degree=self.degree)
        if not (isinstance(self.significance, Real) and 0 < self.significance < 1):
            raise InputError.of("polynomial.bad_significance", significance=self.significance)
        families = [
            Family() if is_constant(column) else legendre(column.min(), column.max()) for column in x.T
        ]
        fit = self._fullest(families, x, y)
        if self.eliminate:
            fit = LeastSquares.of(Basis(families, significant_terms(fit, len(y), self.significance)), x, y)
        self._adopt(fit, families)
        self._squares = SumsOfSquares.of(fit, x, y)

    def _fullest(self, families: list[Family], x: Array, y: Array) -> LeastSquares:
        simpler = [(2, False), (1, self._form[1]), (1, False)] if self.degree is None else []
        refusals = []
        for degree, cross_terms in dict.fromkeys([self._form, *simpler]):
            try:
                fit = _determined_fit(families, degree, cross_terms, x, y)
            except InputError as refusal:
                refusals.append(refusal)
                continue
            if refusals:
                name = _form_name(degree, cross_terms)
                self.warnings_.append(
                    Remark(Diagnostic("remarks.simpler_surface", model=name, reason=refusals[0].diagnostic))
                )
            return fit
        raise refusals[-1]

    @cached_property
    def _held_out(self) -> Array:
        held_out = self._least_squares.leave_one_out(*self._runs)
        return self._validation.finish() if self.eliminate and np.isfinite(held_out).all() else held_out

    def _state(self) -> Record:
        return super()._state() | {
            "degree": None if self.degree is None else int(self.degree),
            "cross_terms": None if self.cross_terms is None else bool(self.cross_terms),
            "eliminate": bool(self.eliminate),
            "significance": float(self.significance),
            "sums_of_squares": self._squares.to_dict(),
        }

    def _restore(self, state: Record) -> None:
        super()._restore(state)
        self.set_params(**{name: state[name] for name in self.get_params()})
        self._squares = SumsOfSquares.from_dict(state["sums_of_squares"], len(self._basis))


def _form_name(degree: int, cross_terms: bool) -> Diagnostic:
    if degree == 1:
        return Diagnostic("polynomial.linear_with_cross_terms" if cross_terms else "polynomial.linear")
    return Diagnostic("polynomial.quadratic_with_cross_terms" if cross_terms else "polynomial.quadratic")


def _term_count(dimension: int, degree: int, cross_terms: bool) -> int:
    return 1 + min(degree, 2) * dimension + cross_terms * math.comb(dimension, 2)


def _terms(varying: Indices, dimension: int, degree: int, cross_terms: bool) -> Indices:
    linear = np.eye(dimension, dtype=np.intp)[varying]
    first, second = np.triu_indices(len(linear) if cross_terms else 0, 1)
    squares = 2 * linear if degree == 2 else linear[:0]
    return np.vstack([np.zeros(dimension, dtype=np.intp), linear, squares, linear[first] + linear[second]])


def _determined_fit(
    families: list[Family], degree: int, cross_terms: bool, x: Array, y: Array
) -> LeastSquares:
    name, alternative = _form_name(degree, cross_terms), Diagnostic("polynomial.simpler_model")
    varying = np.flatnonzero([family.degree for family in families])
    require_runs(_term_count(len(varying), degree, cross_terms), x, name, alternative)
    terms = _terms(varying, len(families), degree, cross_terms)
    fit = LeastSquares.of(Basis(families, terms), x, y)
    if (dependent := fit.dependent_term()) is not None:
        term = term_name(terms[dependent], [f"(input {i + 1})" for i in range(len(families))])
        raise InputError.of("polynomial.dependent_term", model=name, term=term, alternative=alternative)
    return fit
