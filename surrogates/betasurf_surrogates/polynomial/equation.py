"""A polynomial as plain powers of the inputs, in the user's units."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.polynomial import Polynomial

from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Array, Indices


def power_coefficients(basis: Basis, coefficients: Array) -> Array:
    """The coefficients of the powers `basis.indices`, which must hold every term that divides one of them."""
    expansions = [_as_powers(family) for family in basis.families]
    place = {tuple(term): t for t, term in enumerate(basis.indices.tolist())}
    powers = np.zeros(len(basis))
    for term, coefficient in zip(basis.indices.tolist(), coefficients, strict=True):
        for lower in product(*(range(degree + 1) for degree in term)):
            factors = [expansions[i][degree][lower[i]] for i, degree in enumerate(term) if degree]
            powers[place[lower]] += coefficient * np.prod(factors)
    return powers


def term_name(term: Indices, names: Sequence[str]) -> str:
    factors = [name if k == 1 else f"{name}**{k}" for name, k in zip(names, term, strict=True) if k]
    return "*".join(factors) or "constant"


def format_sum(terms: Indices, coefficients: Array, names: Sequence[str], reach: Array, error: float) -> str:
    """The sum, with the fewest digits that keep it within `error` while no input's size exceeds `reach`."""
    allowed = error / len(terms) / np.prod(reach**terms, axis=1)
    text = _shortest(coefficients[0], allowed[0])
    for term, coefficient, slack in zip(terms[1:], coefficients[1:], allowed[1:], strict=True):
        if abs(coefficient) > slack:
            sign = "-" if coefficient < 0 else "+"
            text += f" {sign} {_shortest(abs(coefficient), slack)}*{term_name(term, names)}"
    return text


def _shortest(value: float, slack: float) -> str:
    if abs(value) <= slack:
        return "0"
    texts = (f"{value:.{digits}g}" for digits in range(6, 18))
    return next(text for text in texts if abs(float(text) - value) <= slack)


def _as_powers(family: Family) -> list[Array]:
    z = Polynomial([-family.shift / family.scale, 1 / family.scale])
    previous, current, previous_norm = Polynomial([0.0]), Polynomial([1.0]), 0.0
    powers = [np.ones(1)]
    for centre, norm in zip(family.centres, family.norms, strict=True):
        previous, current = current, ((z - centre) * current - previous_norm * previous) / norm
        previous_norm = norm
        powers.append(np.asarray(current.coef, dtype=float))
    return powers
