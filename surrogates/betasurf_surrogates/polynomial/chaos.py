"""Sparse, degree-adaptive polynomial chaos."""

import math
from numbers import Integral

import numpy as np

from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record
from betasurf_surrogates.fitting.runs import is_constant, level_counts, some_rows, twin_groups
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.expansion import PolynomialSurrogate
from betasurf_surrogates.polynomial.least_squares import MOST_FULL_TERMS, LeastSquares, require_runs
from betasurf_surrogates.polynomial.marginals import (
    assumptions,
    candidate_bases,
    inferred_marginal,
    outside_support,
)
from betasurf_surrogates.polynomial.selection import GOOD_ENOUGH, select_terms
from betasurf_surrogates.polynomial.shrinkage import shrunk_terms
from betasurf_surrogates.polynomial.terms import TermSpace
from betasurf_surrogates.polynomial.univariate import MAX_DEGREE, Family
from betasurf_surrogates.protocols import Array, Indices

_MOST_RUNS_SEARCHED, _MOST_MISSES_SEARCHED = 2500, 100
_UNSEEN_MISSES = 2  # times the squared error at the points searched
_SELECTION_OPTIMISM = 4  # how far the search may understate its own error


class PolynomialChaos(PolynomialSurrogate):
    """A sparse, degree-adaptive polynomial chaos expansion, orthonormal under the inputs' marginal distributions.

    `fit(X, y)` takes (n, d) inputs in any units and n values. `predict(X)` returns n values, and with
    `return_std=True` also the standard deviations of their errors. `quality()` gives the cross-validated Q².

    Parameters
    ----------
    inputs : RandomInputs, optional
        The distributions of the d columns. By default they are inferred from the runs.
    degree : int, optional
        A limit on the total degree. By default it adapts, up to 20.
    sparse : bool, default True
        With False, every term up to the degree is fitted, which takes at least as many runs as terms.

    Attributes
    ----------
    coefficients_ : ndarray of shape (terms,)
        With independent `inputs`, the first is the output's mean and the others' squares sum to its variance.
    multi_indices_ : ndarray of shape (terms, d)
        The degree of each term in each input.
    assumptions_ : tuple of str
        The distributions that were inferred.

    References
    ----------
    Blatman and Sudret (2011), Adaptive sparse polynomial chaos expansion based on least angle regression,
    Journal of Computational Physics 230. Here terms are chosen by forward selection and ridge regression.

    Examples
    --------
    >>> inputs = bs.RandomInputs({"a": bs.Distribution("normal", mean=2, std=1)})
    >>> x = inputs.sample(12)
    >>> chaos = bs.PolynomialChaos(inputs).fit(x, x[:, 0] ** 2)
    >>> print(chaos.coefficients_[0].round(6))  # the mean of a²
    5.0
    """

    kind = "pce"

    def __init__(
        self, inputs: RandomInputs | None = None, degree: int | None = None, sparse: bool = True
    ) -> None:
        self.inputs = inputs
        self.degree = degree
        self.sparse = sparse

    @property
    def coefficients_(self) -> Array:
        """One for each row of `multi_indices_`."""
        return self._coefficients

    @property
    def assumptions_(self) -> tuple[Diagnostic, ...]:
        return tuple(remark.worded(self.input_names()) for remark in self.notes_)

    def coefficient_draws(self, count: int, rng: np.random.Generator) -> tuple[Indices, Array]:
        """Multi-indices, which go on past the fitted ones, and (count, terms) plausible true coefficients."""
        draws = self._uncertainty.coefficient_errors(count, rng)
        draws[:, : len(self._coefficients)] += self._coefficients
        return self._uncertainty.basis.indices, draws

    def fixed_terms(self, dimension: int) -> int:
        return 0 if self.sparse else math.comb(dimension + (self.degree or 1), dimension)

    def _stated_names(self) -> tuple[str, ...] | None:
        if self.inputs is not None and not isinstance(self.inputs, RandomInputs):
            raise InputError.of("polynomial.bad_inputs", type=type(self.inputs).__name__)
        return None if self.inputs is None else self.inputs.names

    def _fit(self, x: Array, y: Array) -> None:
        if self.degree is not None and not (
            isinstance(self.degree, Integral) and 1 <= self.degree <= MAX_DEGREE
        ):
            raise InputError.of("polynomial.bad_chaos_degree", most=MAX_DEGREE, degree=self.degree)
        if self.inputs is None:
            marginals = tuple(inferred_marginal(column) for column in x.T)
            self.notes_ += assumptions(marginals)
        else:
            marginals = self.inputs.marginals
            self.warnings_ += outside_support(marginals, x)
        bases, levels = candidate_bases(marginals, x), level_counts(x)
        # An input seen at k values cannot show a degree above k - 1.
        seen = [[family.up_to(k - 1) for family, k in zip(basis, levels, strict=True)] for basis in bases]
        fit = _sparse_fit(seen, self.degree, x, y) if self.sparse else _full_fit(seen, self.degree, x, y)
        plain = all(a.same_argument(b) for a, b in zip(fit.basis.families, bases[0], strict=True))
        self._adopt(fit, bases[0] if plain else bases[1])

    def _state(self) -> Record:
        return super()._state() | {
            "distributions": None if self.inputs is None else self.inputs.to_dict(),
            "degree": None if self.degree is None else int(self.degree),
            "sparse": bool(self.sparse),
        }

    def _restore(self, state: Record) -> None:
        super()._restore(state)
        self.degree, self.sparse = state["degree"], state["sparse"]
        if state["distributions"] is not None:
            self.inputs = RandomInputs.from_dict(state["distributions"])
            if self.inputs.dimension != self.n_features_in_:
                raise InputError.of("surrogate_file.bad_distributions")


@one_thread()
def _sparse_fit(bases: list[list[Family]], degree: int | None, x: Array, y: Array) -> LeastSquares:
    """Search for terms on the distinct points, or on some of them, then fit those terms to all the runs."""
    groups = twin_groups(x)
    firsts, repeats = np.unique(groups, return_index=True)[1], np.bincount(groups)
    values = np.bincount(groups, y - y[0]) / repeats
    searched = some_rows(len(firsts), _MOST_RUNS_SEARCHED)
    fit = _searched_fit(bases, degree, x[firsts[searched]], values[searched], x, y)
    if len(searched) == len(firsts):
        return fit
    # The search cannot have found what only a few runs show, such as a rare setting of an input.
    squares = (np.bincount(groups, y - fit.basis.combine(fit.coefficients, x)) / repeats) ** 2
    if squares.mean() <= _UNSEEN_MISSES * squares[searched].mean() + GOOD_ENOUGH * y.var():
        return fit
    searched = np.union1d(searched, np.argsort(squares)[-_MOST_MISSES_SEARCHED:])
    second = _searched_fit(bases, degree, x[firsts[searched]], values[searched], x, y)
    return second if _left_out_error(second, x, y) < _left_out_error(fit, x, y) else fit


def _left_out_error(fit: LeastSquares, x: Array, y: Array) -> float:
    return float(np.mean((y - fit.leave_one_out(x, y)) ** 2))


def _searched_fit(
    bases: list[list[Family]], degree: int | None, points: Array, values: Array, x: Array, y: Array
) -> LeastSquares:
    """The terms that suit `values` at `points`, which are offsets from y[0], fitted to all the runs."""
    if is_constant(values + y[0]):
        return LeastSquares.of(Basis(bases[0], np.zeros((1, x.shape[1]), dtype=np.intp)), x, y)
    standard = (values - values.mean()) / values.std()
    selection = select_terms(bases, degree or MAX_DEGREE, points, standard)
    if selection.error > GOOD_ENOUGH:
        basis, penalties = shrunk_terms(selection, bases, degree or MAX_DEGREE, points, standard)
        are_all = len(points) == len(x)
        runs = (x, y) if are_all else (points, values)
        shrunk = LeastSquares.of(basis, *runs, penalties)
        misses = (runs[1] - shrunk.leave_one_out(*runs)) / values.std()
        if np.mean(misses**2) < _SELECTION_OPTIMISM * selection.error:
            return shrunk if are_all else LeastSquares.of(basis, x, y, penalties)
    return LeastSquares.of(Basis(selection.families, selection.terms), x, y)


def _full_fit(bases: list[list[Family]], degree: int | None, x: Array, y: Array) -> LeastSquares:
    """Every term up to `degree`, or up to the degree with the least leave-one-out error."""
    first = degree or 1
    model, alternative = (
        Diagnostic("polynomial.full_chaos", degree=first),
        Diagnostic("polynomial.sparse_chaos"),
    )
    require_runs(TermSpace.of(bases[-1], first).count(first), x, model, alternative)
    best, least = None, np.inf
    for families in bases:
        space = TermSpace.of(families, degree or MAX_DEGREE)
        errors: list[float] = []
        for k in range(first, space.degree + 1):
            if k > first and not space.count(k - 1) < space.count(k) <= min(len(y) / 1.5, MOST_FULL_TERMS):
                break
            fit = LeastSquares.of(Basis(families, space.complete(k)), x, y)
            if fit.dependent_term() is not None:
                break
            error = _left_out_error(fit, x, y)
            if best is None or error < least:
                best, least = fit, error
            errors.append(error)
            if len(errors) - np.argmin(errors) > 2:  # two higher degrees brought nothing
                break
    if best is None:
        raise InputError.of("polynomial.dependent_chaos_terms", degree=first)
    return best
