"""What response surfaces and chaos expansions share once their terms are chosen."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.file_format import Record, numbers
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.least_squares import LeastSquares
from betasurf_surrogates.polynomial.terms import union
from betasurf_surrogates.polynomial.uncertainty import Uncertainty
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Array, Indices


class PolynomialSurrogate(Surrogate):
    """A sum of products of orthonormal polynomials. The first term is the constant."""

    @property
    def multi_indices_(self) -> Indices:
        """(terms, d): the degree of each term in each input."""
        return self._basis.indices

    def __call__(self, x: Array) -> Array:
        return self._basis.combine(self._coefficients, x)

    def gradient(self, x: Array) -> Array:
        return self._basis.gradient(self._coefficients, x)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        return self._uncertainty.draws(x, self(x), count, rng)

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        value = self(x)
        below, above = self._uncertainty.band(x, value, reach)
        return value - below, value, value + above

    def with_std(self, x: Array) -> tuple[Array, Array]:
        value = self(x)
        return value, np.maximum(*self._uncertainty.band(x, value, 1.0))

    def _adopt(self, fit: LeastSquares, families: Sequence[Family]) -> None:
        """Take a fit as the result. `families` also hold the degrees that it left out."""
        self._least_squares, self._families = fit, families
        self._basis, self._coefficients = fit.basis, fit.coefficients

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        with one_thread():
            return Uncertainty.of(self._least_squares, self._families, *self._runs, self._held_out)

    def _state(self) -> Record:
        basis = self._uncertainty.basis
        return {
            "families": [family.to_dict() for family in basis.families],
            "terms": basis.indices.tolist(),
            "coefficients": self._coefficients.tolist(),
            "uncertainty": self._uncertainty.to_dict(),
        }

    def _restore(self, state: Record) -> None:
        families = [Family.from_dict(record) for record in state["families"]]
        degrees = numbers(state, "terms", None, self.n_features_in_)
        offered = [family.degree for family in families]
        terms = np.clip(degrees, 0, offered).astype(np.intp)
        self._coefficients = numbers(state, "coefficients", None)
        size = len(self._coefficients)
        if (terms != degrees).any() or terms[0].any() or not 0 < size <= len(terms) == len(union(terms)):
            raise InputError.of("surrogate_file.bad_terms")
        self._basis = Basis(families, terms[:size])
        self._uncertainty = Uncertainty.from_dict(state["uncertainty"], Basis(families, terms))
