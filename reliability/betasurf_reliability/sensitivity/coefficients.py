"""Sobol indices read from the coefficients of a polynomial chaos."""

import numpy as np

from betasurf_reliability.sensitivity.estimates import (
    QUANTILES,
    IndexEstimates,
    constant_estimates,
    is_rounding,
)
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.protocols import Array, Indices, Mask

_DRAWS = 400


def chaos_estimates(chaos: PolynomialChaos, members: Mask, rng: np.random.Generator) -> IndexEstimates:
    """Exact indices of the expansion, with intervals from the uncertainty of its coefficients.

    Each row of `members` marks the inputs that have one index together.
    """
    terms, coefficients = chaos.multi_indices_ @ members.T, chaos.coefficients_
    constant = ~terms.any(axis=1)
    mean, variance = float(coefficients[constant].sum()), float(np.sum(coefficients[~constant] ** 2))
    values = sobol_indices(terms, coefficients[None])[0]
    if is_rounding(np.sqrt(variance), mean):
        return constant_estimates(len(values), mean)
    drawn_terms, draws = chaos.coefficient_draws(_DRAWS, rng)
    lower, upper = np.quantile(sobol_indices(drawn_terms @ members.T, draws), QUANTILES, axis=0)
    # Every draw gives an unused input some variance, yet the fit's own answer of zero stays plausible.
    return IndexEstimates(mean, variance, values, np.minimum(lower, values), np.maximum(upper, values))


def sobol_indices(terms: Indices, coefficients: Array) -> Array:
    """First, total and second-order indices for each row of coefficients of an orthonormal basis."""
    involved = terms > 0
    order, dimension = involved.sum(axis=1), terms.shape[1]
    parts = coefficients**2 * (order > 0)
    parts /= np.maximum(parts.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    # Each pair's place in the order of `np.triu_indices`, found without a table of all pairs by all terms.
    left, right = np.nonzero(involved[order == 2])[1].reshape(-1, 2).T
    second = np.zeros((dimension * (dimension - 1) // 2, len(parts)))
    np.add.at(second, left * (2 * dimension - left - 3) // 2 + right - 1, parts[:, order == 2].T)
    return np.hstack([parts[:, order == 1] @ involved[order == 1], parts @ involved, second.T])
