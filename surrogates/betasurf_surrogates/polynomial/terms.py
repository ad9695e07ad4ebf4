"""Sets of terms. A term is a row of degrees, one for each input."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Indices


@dataclass(frozen=True, eq=False)
class TermSpace:
    """All terms with at most `limits[i]` in input i, and at most `degree` in all."""

    limits: Indices
    degree: int

    @classmethod
    def of(cls, families: Sequence[Family], degree: int) -> "TermSpace":
        return cls(np.array([min(family.degree, degree) for family in families]), degree)

    def count(self, degree: int) -> int:
        """The number of terms up to a total degree, without listing them."""
        return _count(tuple(self.limits.tolist()), degree)

    def complete(self, degree: int) -> Indices:
        """Every term up to a total degree, lowest first."""
        varying = np.flatnonzero(self.limits).tolist()
        blocks = [np.zeros((1, len(self.limits)), dtype=np.intp)]
        for k in range(1, degree + 1):
            inputs = np.array(list(combinations_with_replacement(varying, k)), dtype=np.intp).reshape(-1, k)
            block = np.zeros((len(inputs), len(self.limits)), dtype=np.intp)
            np.add.at(block, (np.arange(len(inputs))[:, None], inputs), 1)
            blocks.append(self.within(block))
        return np.vstack(blocks)

    def lowest(self, most: int) -> Indices:
        """The largest complete set of at most `most` terms (linear at least), and each input's low powers."""
        degree = 1
        while degree < self.degree and self.count(degree) < self.count(degree + 1) <= most:
            degree += 1
        powers = np.vstack([k * np.eye(len(self.limits), dtype=np.intp) for k in (2, 3, 4)])
        return union(self.complete(degree), self.within(powers))

    def around(self, terms: Indices, most: int, *, steps: Sequence[int] = (1, 2, -1)) -> Indices:
        """At most `most` new terms that differ from one of `terms` in one input, those of the first first.

        A step of two gets past the vanishing terms of an even or odd function.
        """
        unit = np.eye(len(self.limits), dtype=np.intp)[self.limits > 0]
        moves = np.vstack([step * unit for step in steps])
        parents = terms[: 1 + 3 * most // max(1, len(moves))]
        moved = (parents[:, None] + moves).reshape(-1, len(self.limits))
        return union(terms, self.within(moved))[len(terms) :][:most]

    def within(self, terms: Indices) -> Indices:
        allowed = ((terms >= 0) & (terms <= self.limits)).all(axis=1)
        return np.asarray(terms[allowed & (terms.sum(axis=1) <= self.degree)])


@lru_cache(maxsize=256)
def _count(limits: tuple[int, ...], degree: int) -> int:
    by_degree = [1] + [0] * degree
    for limit in limits:
        by_degree = [sum(by_degree[max(0, k - limit) : k + 1]) for k in range(degree + 1)]
    return sum(by_degree)


def union(*sets: Indices) -> Indices:
    """The distinct terms, in order of first appearance."""
    terms = np.vstack(sets)
    keys = np.ascontiguousarray(terms, dtype=np.int8).view(f"V{terms.shape[1]}").ravel()
    return terms[np.sort(np.unique(keys, return_index=True)[1])]
