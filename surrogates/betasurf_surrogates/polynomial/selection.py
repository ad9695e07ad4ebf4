"""Sparse choice of terms: forward selection from a pool of candidates that follows the terms chosen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betasurf_surrogates.fitting.runs import chunks
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.terms import TermSpace, union
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Array, Indices

MANY_RUNS = 300  # from here on, selection alone tells the bases apart
GOOD_ENOUGH = 1e-10  # share of the variance

_EXACT = 1e-22  # share of the variance that is only rounding
_POOL = 600
_MOST_SCREENED = 6000
_MOST_ROUNDS = 12
_BROAD_DEGREE = 8
_LONE_TERMS = 50
_CLEARLY_WORSE = 4
_SIMPLICITY = 0.85  # of two terms that explain alike, the one of lower degree is more likely real


@dataclass(frozen=True, eq=False)
class SelectedTerms:
    """Terms in the order chosen, the constant first. `error` is an estimated share of the variance."""

    families: Sequence[Family]
    terms: Indices
    error: float
    residuals: Array


def select_terms(choices: Sequence[Sequence[Family]], degree: int, x: Array, y: Array) -> SelectedTerms:
    """The best terms found for a standardised output, in the most promising of several bases."""
    found = [_first_guess(families, degree, x, y) for families in choices]
    best = min(found, key=_error)
    for round_ in range(_MOST_ROUNDS):
        if best.error <= _EXACT:
            break
        found = [min(last, _improved(last, degree, x, y), key=_error) for last in found]
        before, best = best, min(found, key=_error)
        if round_:
            found = [best]
            if _is_settled(best, before, _most_terms(x)):
                break
        elif len(y) >= MANY_RUNS:
            found = [each for each in found if each.error <= _CLEARLY_WORSE * best.error]
    return _pruned(best, x, y) if best.error <= _EXACT else best


def best_correlated(
    families: Sequence[Family], terms: Indices, x: Array, values: Array, most: int
) -> Indices:
    """The `most` terms that look most like `values`."""
    if len(terms) <= most:
        return terms
    scores = []
    for part in chunks(len(terms), 500):
        columns = Basis(families, terms[part]).matrix(x)
        scores.append((columns @ values) ** 2 / (np.einsum("tn,tn->t", columns, columns) + 1e-12))
    return terms[np.sort(np.argsort(-np.concatenate(scores) * _SIMPLICITY ** terms.sum(axis=1))[:most])]


def _most_terms(x: Array) -> int:
    """Past this many terms the function is not sparse, and shrinkage finds the rest at less cost."""
    runs, dimension = x.shape
    return max(150, 2 * dimension, min(400, runs // 4))


def _is_settled(best: SelectedTerms, before: SelectedTerms, most: int) -> bool:
    """A round must gain more where little is left to gain: the terms run out, or the error is negligible."""
    share = 0.1 if best.error <= GOOD_ENOUGH else 0.5 if len(best.terms) > 0.85 * most else 0.9
    return best.error > share * before.error or len(best.terms) >= most


def _error(selection: SelectedTerms) -> float:
    return selection.error


def _first_guess(families: Sequence[Family], degree: int, x: Array, y: Array) -> SelectedTerms:
    """The best of the linear or quadratic terms alone, which a wider search can miss when runs are few."""
    space = TermSpace.of(families, degree)
    degrees = [1, 2] if degree > 1 and space.count(2) < min(len(y), _POOL) else [1]
    return min(
        (_forward(families, space.complete(k), x, y, most=space.count(k)) for k in degrees), key=_error
    )


def _improved(last: SelectedTerms, degree: int, x: Array, y: Array) -> SelectedTerms:
    space = TermSpace.of(last.families, degree)
    known = union(last.terms, space.lowest(_POOL // 2))
    offered = union(known, space.around(last.terms, _MOST_SCREENED))
    if space.count(2) <= min(_MOST_SCREENED, 20 * len(y)):
        offered = union(offered, space.complete(min(2, space.degree)))
    pool = union(known, best_correlated(last.families, offered[len(known) :], x, last.residuals, _POOL))
    if len(y) >= MANY_RUNS:  # enough to pick out a lone high term, to which no chosen one leads
        broad = TermSpace.of(last.families, min(degree, _BROAD_DEGREE)).lowest(
            min(_MOST_SCREENED, 4 * len(y))
        )
        lone = union(offered, broad)[len(offered) :]
        pool = union(pool, best_correlated(last.families, lone, x, last.residuals, _LONE_TERMS))
    most = max(3 * len(last.terms), 2 * x.shape[1], 40)
    return _forward(last.families, pool, x, y, most=min(most, _most_terms(x)))


def _forward(families: Sequence[Family], pool: Indices, x: Array, y: Array, *, most: int) -> SelectedTerms:
    """Add the term that lowers the residual most, again and again, and keep the best fit on the way.

    A fit is judged by its leave-one-out error times the correction of Chapelle, Vapnik and Bengio, which
    guards against terms that are small at the runs and large elsewhere. It is also charged for its luck: what
    the best of that many useless candidates would have gained at each step.
    """
    runs = len(y)
    most = max(1, min(most, len(pool), runs - 1))
    columns = Basis(families, pool).matrix(x)
    lengths = np.einsum("tn,tn->t", columns, columns)
    unexplained, correlations = lengths.copy(), columns @ y
    preference = _SIMPLICITY ** pool.sum(axis=1)
    directions, overlaps, root = np.empty((most, runs)), np.empty((most, len(pool))), np.zeros((most, most))
    least = 1e-9 * np.maximum(lengths, runs)
    residuals, spare, spread, luck = y, np.ones(runs), 0.0, 0.0
    chosen: list[int] = []
    best_size, best_error, best_residuals = 1, math.inf, y
    for size in range(most):
        gains = np.where(
            unexplained > least, preference * correlations**2 / np.maximum(unexplained, least), -1
        )
        term = int(gains.argmax()) if size else 0
        if gains[term] < 0:
            break
        direction, length = _orthogonalised(columns[term], directions[:size], overlaps[:size, term])
        root[size, :size], root[size, size] = overlaps[:size, term] @ root[:size, :size] / -length, 1 / length
        directions[size], overlaps[size], effect = direction, columns @ direction, direction @ residuals
        chosen.append(term)
        unexplained -= overlaps[size] ** 2
        correlations -= effect * overlaps[size]
        residuals = residuals - effect * direction
        spare -= direction**2
        spread += float(root[size] @ root[size])  # the rows of `root` are the columns of the inverse of R
        luck += 2 * math.log(len(pool) / (size + 1)) / (runs - size)
        correction = runs / (runs - size - 1) * (1 + spread) * np.exp(luck)
        misses = residuals / np.maximum(spare, 1e-6)
        error = float(misses @ misses / runs * correction)
        if error < best_error:
            best_size, best_error, best_residuals = size + 1, error, residuals
        stalled = most < len(pool) and size > 1.3 * best_size + 15 + x.shape[1]
        if error <= _EXACT or stalled:
            break
    return SelectedTerms(families, pool[chosen[:best_size]], best_error, best_residuals)


def _orthogonalised(column: Array, directions: Array, overlaps: Array) -> tuple[Array, float]:
    """The unit direction and the length of what the column adds to the `directions`."""
    rest = column - overlaps @ directions
    if rest @ rest < 0.3 * (overlaps @ overlaps):  # much has cancelled, so rounding needs a second pass
        rest -= (directions @ rest) @ directions
    length = math.sqrt(rest @ rest)
    return rest / length, length


def _pruned(exact: SelectedTerms, x: Array, y: Array) -> SelectedTerms:
    """Drop the terms that were picked on the way to an exact fit and have no part in it."""
    coefficients = np.linalg.lstsq(Basis(exact.families, exact.terms).matrix(x).T, y)[0]
    needed = coefficients**2 > _EXACT
    needed[0] = True
    return SelectedTerms(exact.families, exact.terms[needed], exact.error, exact.residuals)
