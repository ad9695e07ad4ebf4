"""Products of one-input polynomials, evaluated in chunks that stay in the cache."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from betasurf_surrogates.fitting.runs import chunks
from betasurf_surrogates.polynomial.horner import Horner
from betasurf_surrogates.polynomial.univariate import LOWEST_LOGARITHM, Family, safe_log
from betasurf_surrogates.protocols import Array, Indices

_CHUNK_VALUES = 2**17
_BLOCK_VALUES = 2**15
_MANY_POINTS = 2000  # from here on, an array call for each term costs less than the matrix products


class Basis:
    """Term t is the product over inputs i of `families[i]`'s polynomial of degree `indices[t, i]`.

    All the factors go into one table with a row of ones on top, so a term is a short list of table rows.
    """

    def __init__(self, families: Sequence[Family], indices: Indices) -> None:
        degrees = indices.max(axis=0)
        self.families = tuple(family.up_to(int(top)) for family, top in zip(families, degrees, strict=True))
        self.indices = indices
        # With the inputs in order of falling degree, each step of the recurrence works on one block of rows.
        self._inputs = np.argsort(-degrees, kind="stable")[: np.count_nonzero(degrees)]
        widths = [int(np.count_nonzero(degrees > k)) for k in range(degrees.max())]
        self._starts = np.cumsum([1, *widths])
        steps = np.zeros((len(widths), len(self._inputs), 2, 1))
        for row, i in enumerate(self._inputs):
            steps[: degrees[i], row, 0, 0] = self.families[i].centres
            steps[: degrees[i], row, 1, 0] = self.families[i].norms
        self._steps = [step[:n] for step, n in zip(steps, widths, strict=True)]
        place = np.zeros(len(degrees), dtype=np.intp)
        place[self._inputs] = np.arange(len(self._inputs))
        rows = np.where(indices > 0, self._starts[indices - 1] + place, 0)
        self._factors = np.sort(rows, axis=1)[:, -max(1, np.count_nonzero(indices, axis=1).max()) :]
        self._row_inputs = np.concatenate([[0], *(self._inputs[:n] for n in widths)])

    def __len__(self) -> int:
        return len(self.indices)

    def matrix(self, x: Array) -> Array:
        """The (terms, n) values."""
        return _products(self._table(self._arguments(x)), self._factors)

    def matrices(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """`matrix` for one chunk of rows after another."""
        for part in _parts(x, len(self)):
            yield part, self.matrix(x[part])

    def combine(self, coefficients: Array, x: Array) -> Array:
        """The sum of the terms."""
        if len(x) >= _MANY_POINTS:
            return self._horner(coefficients, x)
        # Terms that differ only in their last factor share the product of the rest.
        stems, stem_of_term = self._stems
        weights = np.zeros((len(stems), self._starts[-1]))
        weights[stem_of_term, self._factors[:, -1]] = coefficients
        values = np.empty(len(x))
        for part in _parts(x, sum(weights.shape)):
            table = self._table(self._arguments(x[part]))
            values[part] = np.einsum("sn,sn->n", _products(table, stems), weights @ table)
        return values

    def gradient(self, coefficients: Array, x: Array) -> Array:
        """The (n, d) derivatives of `combine`."""
        gradient = np.zeros(x.shape)
        owners = self._row_inputs[self._factors]
        for part in _parts(x, len(self)):
            z = self._arguments(x[part])
            table = self._table(z)
            slopes = self._slopes(z, table)
            for slot in range(self._factors.shape[1]):
                terms = slopes[self._factors[:, slot]] * _products(
                    table, np.delete(self._factors, slot, axis=1)
                )
                gradient[part] += terms.T @ (
                    (owners[:, [slot]] == np.arange(x.shape[1])) * coefficients[:, None]
                )
            for row, i in enumerate(self._inputs):
                gradient[part, i] *= self.families[i].slope(x[part, i], z[row])
        return gradient

    @cached_property
    def _horner(self) -> Horner:
        return Horner(self.families, self.indices)

    @cached_property
    def _stems(self) -> tuple[Indices, Indices]:
        stems = self._factors[:, :-1] if self._factors.shape[1] > 1 else np.zeros_like(self._factors)
        distinct, stem_of_term = np.unique(stems, axis=0, return_inverse=True)
        return distinct, stem_of_term.ravel()

    def _arguments(self, x: Array) -> Array:
        shifts, scales, logged, mapped = self._scaling
        z = np.ascontiguousarray(x.T[self._inputs], dtype=float)
        if logged.size:
            z[logged] = safe_log(z[logged])
        z -= shifts
        z /= scales
        if logged.size:
            z[logged] = np.maximum(z[logged], LOWEST_LOGARITHM)
        for row, i in mapped:
            z[row] = self.families[i].argument(x[:, i])
        return z

    @cached_property
    def _scaling(self) -> tuple[Array, Array, Indices, list[tuple[int, int]]]:
        """`Family.argument` for all inputs at once, but for the rows and inputs that go through a distribution."""
        used = [self.families[i] for i in self._inputs]
        mapped = [(row, int(self._inputs[row])) for row, f in enumerate(used) if f.through is not None]
        shifts, scales = np.array([f.shift for f in used]), np.array([f.scale for f in used])
        return shifts[:, None], scales[:, None], np.flatnonzero([f.logarithmic for f in used]), mapped

    @cached_property
    def _recurrence(self) -> list[tuple[slice, slice, slice, Array, Array, Array]]:
        """For each degree: its rows and those of the two degrees below, then its constants."""
        starts, found = [0, *self._starts.tolist()], []
        for k, step in enumerate(self._steps):
            width = len(step)
            own, last, before = (
                slice(starts[j], starts[j] + width) if j > 0 else slice(1) for j in (k + 1, k, k - 1)
            )
            found.append(
                (own, last, before, step[:, 0], self._steps[max(k - 1, 0)][:width, 1], 1 / step[:, 1])
            )
        return found

    def _table(self, z: Array) -> Array:
        table = np.empty((self._starts[-1], z.shape[1]))
        table[0] = 1
        for k, (own, last, before, centres, last_norms, gains) in enumerate(self._recurrence):
            block = np.subtract(z[: len(centres)], centres, out=table[own])
            if k:
                block *= table[last]
                block -= last_norms * table[before]
            block *= gains
        return table

    def _slopes(self, z: Array, table: Array) -> Array:
        """The table's derivatives by z, from the derivative of the recurrence."""
        slopes = np.zeros_like(table)
        for k, (own, last, before, centres, last_norms, _) in enumerate(self._recurrence):
            block = slopes[own]
            block += table[last] + (z[: len(centres)] - centres) * slopes[last]
            if k:
                block -= last_norms * slopes[before]
            block /= self._steps[k][:, 1]
        return slopes


def _parts(x: Array, height: int) -> Iterator[slice]:
    return chunks(len(x), max(256, _CHUNK_VALUES // height))


def _products(table: Array, factors: Indices) -> Array:
    """For each row of `factors`, the product of those rows of the table."""
    if factors.shape[1] == 0:
        return table[:1]
    most = max(8, _BLOCK_VALUES // max(1, table.shape[1]))
    if len(factors) > most:
        products = np.empty((len(factors), table.shape[1]))
        for part in chunks(len(factors), most):
            products[part] = _products(table, factors[part, factors[part].any(axis=0)])
        return products
    products = table[factors[:, 0]]
    for rows in factors.T[1:]:
        products *= table[rows]
    return products
