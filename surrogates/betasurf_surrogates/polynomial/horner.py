"""A sum of terms at many points, by Horner's rule in several inputs."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from betasurf_surrogates.fitting.runs import chunks
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Array, Indices

_POINTS = 6000  # the rows stay in the cache, and BLAS starts no threads
_ONES = 0


class _Step(NamedTuple):
    """rows[target] = rows[source] * rows[other]; or = or += rows[source] * weights[other]."""

    operation: str
    target: int
    source: int
    other: int


class Horner:
    """A list of passes over rows of values: about two for each term, as shared factors are taken out.

    Its polynomials are monic, which saves a pass for each. Their norms go into the coefficients.
    """

    def __init__(self, families: Sequence[Family], indices: Indices) -> None:
        self._steps: list[_Step] = []
        self._term_count = len(indices)
        self._constants = [1.0]  # weights that follow the terms' own
        self._arguments: list[tuple[int, int, Family]] = []
        self._gains = np.ones(len(indices))
        self._height = 1
        rows = np.zeros_like(indices)
        for column, family in enumerate(families):
            if family.degree:
                rows[:, column] = np.array(self._recur(column, family))[indices[:, column]]
                self._gains /= np.cumprod([1.0, *family.norms])[indices[:, column]]
        self._result = self._height
        self._sum({term: set(factors) - {_ONES} for term, factors in enumerate(rows.tolist())}, self._result)

    def __call__(self, coefficients: Array, x: Array) -> Array:
        width = -(-len(x) // -(-len(x) // _POINTS))  # equal parts, since each costs a full pass
        rows, values = np.zeros((self._height, width)), np.empty(len(x))
        rows[_ONES] = 1
        weights = [*(coefficients * self._gains).tolist(), *self._constants]
        passes = [_bound(step, rows, weights) for step in self._steps]
        for part in chunks(len(x), width):
            points = x[part]
            for row, column, family in self._arguments:
                np.subtract(
                    family.argument(points[:, column]), family.centres[0], out=rows[row, : len(points)]
                )
            for one_pass in passes:
                one_pass()
            values[part] = rows[self._result, : len(points)]
        return values

    def _recur(self, column: int, family: Family) -> list[int]:
        """The rows of an input's polynomials, by degree."""
        rows = [_ONES, *range(self._height, self._height + family.degree)]
        self._height += family.degree
        self._arguments.append((rows[1], column, family))
        for k in range(1, family.degree):
            self._steps.append(_Step("product", rows[k + 1], rows[k], rows[1]))
            lower = (
                (rows[k], family.centres[0] - family.centres[k]),
                (rows[k - 1], -(family.norms[k - 1] ** 2)),
            )
            for row, weight in lower:
                if weight:
                    self._steps.append(
                        _Step("add", rows[k + 1], row, self._term_count + len(self._constants))
                    )
                    self._constants.append(float(weight))
        return rows

    def _sum(self, terms: dict[int, set[int]], target: int) -> None:
        """Put the weighted sum of these products of rows into `target`. The rows above it are free."""
        self._height = max(self._height, target + 2)
        products = {term: factors for term, factors in terms.items() if len(factors) > 1}
        singles = [(term, max(factors, default=_ONES)) for term, factors in terms.items() if len(factors) < 2]
        operation = "set"
        while products:
            [(shared, _)] = Counter(row for factors in products.values() for row in factors).most_common(1)
            group = {
                term: products.pop(term) - {shared} for term in list(products) if shared in products[term]
            }
            if len(group) == 1:
                [(term, factors)] = group.items()
                for row in sorted(factors):
                    self._steps.append(_Step("product", target + 1, shared, row))
                    shared = target + 1
                self._steps.append(_Step(operation, target, shared, term))
            else:
                place = target if operation == "set" else target + 1
                self._sum(group, place)
                self._steps.append(_Step("product", place, place, shared))
                if place != target:
                    self._steps.append(_Step("add", target, place, self._term_count))
            operation = "add"
        for term, row in singles:
            self._steps.append(_Step(operation, target, row, term))
            operation = "add"


def _bound(step: _Step, rows: Array, weights: list[float]) -> Callable[[], object]:
    target, source = rows[step.target], rows[step.source]
    if step.operation == "add":
        return partial(daxpy, source, target, len(target), weights[step.other])
    factor = rows[step.other] if step.operation == "product" else weights[step.other]
    return partial(np.multiply, source, factor, target)
